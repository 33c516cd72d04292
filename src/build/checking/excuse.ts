import { quote } from "../../lib/system/shell-words.ts";
import { briefly, COMPILER_ERROR, MAKE_ERROR } from "../cause.ts";
import type { LogCopy } from "../log-copy.ts";
import type { Shell } from "../shell.ts";
import type { TestRun } from "./run.ts";

// A runner exits non-zero for an expected failure as for any other. These tell whether that was all.

const MARK = '"$TAP_DIR/.reached-last-command"';
/** A script is handed to the shell as one argument. */
const LONGEST_SCRIPT = 25_000;
/** After `&&`, or after a `;` or at a line's start if a word follows and no operator has left the line before open. */
const COMMAND_START = /(?<=&&)|(?=[ \t]*[^\s#])(?<=^|;|\n)(?<!(?:&&|\||\\)(?:[ \t]*(?:#.*)?\n)+)/g;

/** From here on, the shell's statuses for a program that could not start or was killed. */
const FIRST_ABNORMAL_STATUS = 126;
const SIGNAL = "Segmentation fault|Aborted|Bus error|Illegal instruction|Floating point exception|Killed";
/** As make and prove report a program that died. */
const REPORTED_CRASH = new RegExp(
  String.raw`\*\*\* \[.*\] (Error (12[6-9]|1[3-9]\d|2\d\d)|${SIGNAL})|^\s*Non-zero wait status|^Dubious, test returned 255`,
);
/** As a shell or qemu does. A runner that writes a report outlives its tests, and lists one that died as failed. */
const PLAIN_CRASH = new RegExp(String.raw`^(${SIGNAL})( \(core dumped\))?$|^qemu: uncaught target signal`);

/** A script that goes on past failures as far as it can, and can say afterwards whether it ran its last command. */
export interface WatchedScript {
  script: string;
  /** To be asked once after each run. */
  reachedEnd(): Promise<boolean>;
}

export async function watchScript(shell: Shell, script: string): Promise<WatchedScript> {
  const at = await lastCommandOf(shell, script);
  const marked = at === undefined ? script : withMark(script.slice(0, at)) + script.slice(at);
  return {
    script: `export MAKEFLAGS="-k \${MAKEFLAGS-}"; ${marked}`,
    reachedEnd: async () => (await shell.ask(`rm ${MARK} && echo yes`)) === "yes",
  };
}

/** On a line of the script's own, so that their numbers stay; and `$?` is handed on. */
function withMark(before: string): string {
  return before.endsWith("&&")
    ? `${before} : >${MARK} && `
    : `${before}(status=$?; : >${MARK}; exit $status) && :; `;
}

/** Where the last command starts that is outside any other. Only the shell's own parser knows. */
async function lastCommandOf(shell: Shell, script: string): Promise<number | undefined> {
  if (script.length > LONGEST_SCRIPT) return undefined;
  const starts = [...script.matchAll(COMMAND_START)].map(({ index }) => index).reverse();
  const sizes = starts.map((at) => Buffer.byteLength(script.slice(0, at)));
  // A brace opens a group only where a command can start: not in a comment, a quotation or an argument.
  const found = await shell.ask(`
    for size in ${sizes.join(" ")}; do
      { echo '{ :'; printf '%s' ${quote(script)} | head -c $size; printf ' { :\\n}\\n}\\n'; } | sh -n && echo $size && break
    done`);
  return found === "" ? undefined : starts[sizes.indexOf(Number(found))];
}

/** Why `failed` expected failures do not account for the run's exit status, as a clause; nothing if they do. */
export async function doubtAboutExit(
  log: LogCopy,
  run: TestRun,
  failed: number,
): Promise<string | undefined> {
  // Test::More exits with the number of its failures.
  if (run.exitCode >= FIRST_ABNORMAL_STATUS && run.exitCode !== failed)
    return "which no expected failure explains";
  if (!run.reachedEnd)
    return "before its last command, so tests may not have run: end the one that is expected to fail with || true";
  const signs = [
    COMPILER_ERROR,
    MAKE_ERROR,
    REPORTED_CRASH,
    ...(run.reports.length > 0 ? [] : [PLAIN_CRASH]),
  ];
  let doubt: string | undefined;
  await log.read(run.from, ({ text }) => {
    if (signs.some((sign) => sign.test(text)))
      doubt = `and not only for expected failures: ${briefly(text.trim())}`;
    return doubt !== undefined;
  });
  return doubt;
}
