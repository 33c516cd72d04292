import { rm } from "node:fs/promises";
import { join, posix } from "node:path";
import { quote } from "../../lib/system/shell-words.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { BuildContext } from "../steps.ts";
import { readEnd } from "../test-results.ts";

/** In the results folder. Each line is a flag and the file that it was used for. */
const RECORD = "native-flags";
const MOST_RECORD_BYTES = 2 ** 16;

/** Shell patterns for the files that a configure step compiles to try something out. */
export const PROBE_PATTERNS = "conftest.* | */CMakeTmp/* | */CMakeScratch/* | */meson-private/*";

/**
 * Lines for a compiler wrapper that record a compilation for the build machine's own processor. They start no process.
 * As for the compiler, the last flag of a kind counts. A probe of whether the flag exists does not.
 */
export function nativeRecordingLines(resultsFolder: string): string {
  return `case "$*" in *=native*)
  _arch= _cpu= _tune= _file=
  for _word; do
    case $_word in
      -march=*) _arch=$_word ;;
      -mcpu=*) _cpu=$_word ;;
      -mtune=*) _tune=$_word ;;
      -E | -M | -MM | -fsyntax-only | ${PROBE_PATTERNS}) _file=; break ;;
      [!-]*.[cCS] | [!-]*.cc | [!-]*.cpp | [!-]*.cxx) _file=$_word ;;
    esac
  done
  for _word in $_arch $_cpu $_tune; do
    case $_file:$_word in ?*:*=native*) echo "$_word $_file" 2>/dev/null >>${quote(posix.join(resultsFolder, RECORD))} ;; esac
  done ;;
esac
`;
}

/** Runs a phase, and warns of what it compiled for this processor alone. */
export async function watchingNativeFlags(
  { folders, warn }: BuildContext,
  phase: () => Promise<void>,
): Promise<void> {
  // What configure and the tests compile is not packaged.
  await rm(join(folders.results, RECORD), { force: true, recursive: true });
  await phase();
  const lines = (await readEnd(folders.results, RECORD, MOST_RECORD_BYTES)).matchAll(/^(-m\S+) (.+)$/gm);
  const [flags, files] = [new Set<string>(), new Set<string>()];
  for (const [, flag = "", file = ""] of lines) {
    flags.add(flag);
    files.add(posix.basename(file));
  }
  if (flags.size === 0) return;
  warn(
    "native-code",
    `${listInWords([...flags])} was used to compile ${listInWords([...files].sort(), 3)}, so the package depends on the build machine's processor and may crash on another: take the flag out with an option or a patch.`,
  );
}
