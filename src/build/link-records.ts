import { posix } from "node:path";
import { text } from "node:stream/consumers";
import { quote } from "../lib/system/shell-words.ts";
import { openUntrusted, walkUntrusted } from "../lib/system/untrusted.ts";
import type { Toolchain } from "./toolchain.ts";

/** One run of the linker through a compiler wrapper. Paths are those inside the sandbox. */
export interface LinkRecord {
  /** The static libraries that it opened by an absolute path. */
  archives: string[];
  output(): Promise<string>;
}

/** Records lie directly in the results folder. `link-PID.d` is the linker's, and `link-PID` names its folder. */
const RECORD = /^link-[\d-]+\.d$/;
const MOST_RECORD_BYTES = 16 * 2 ** 20;

/**
 * Lines for a compiler wrapper that have the linker list the files it opens. They start no process. A build's own
 * `--dependency-file` comes later on the command line, and wins.
 */
export function recordingLines(compiler: string, { versions }: Toolchain, resultsFolder: string): string {
  if (/\btcc$/.test(compiler) || !knowsDependencyFile(versions.ld ?? "")) return "";
  // Each command of a build has its own process numbers, so a number may have been used before.
  return `record=${quote(resultsFolder)}/link-$$
while [ -e "$record" ]; do record=$record-; done
if pwd 2>/dev/null >"$record"; then set -- -Xlinker --dependency-file="$record.d" "$@"; fi
`;
}

/** The option came with binutils 2.36 for gold, and with LLD 12. `version` is the linker's first line. */
function knowsDependencyFile(version: string): boolean {
  const [, major = 0, minor = 0] = (/(\d+)\.(\d+)/.exec(version.replace(/\(.*?\)/g, "")) ?? []).map(Number);
  if (/\bLLD\b/.test(version)) return major >= 12;
  return version.startsWith("mold") || (version.startsWith("GNU ld") && major * 100 + minor >= 236);
}

/** `resultsFolder` is on the host, and its contents are untrusted. */
export async function* readLinkRecords(resultsFolder: string): AsyncGenerator<LinkRecord> {
  const read = async (name: string): Promise<string> => {
    const file = await openUntrusted(resultsFolder, name);
    return file ? text(file.createReadStream({ end: MOST_RECORD_BYTES })) : "";
  };
  for await (const { path } of walkUntrusted(resultsFolder, 1)) {
    if (!RECORD.test(path)) continue;
    // The record is a rule for make: the output, a colon, and the inputs.
    const [output = "", inputs = ""] = (await read(path)).split(/:\s/, 2);
    const archives = inputs.split(/\s+/).filter((word) => word.startsWith("/") && word.endsWith(".a"));
    yield {
      archives: [...new Set(archives.map(posix.normalize))],
      output: async () => posix.resolve("/", (await read(path.slice(0, -".d".length))).trimEnd(), output),
    };
  }
}
