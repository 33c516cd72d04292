import type { SourceTree } from "./types.ts";

const LONGEST_STUB = 8192;
/** A here-document that is printed, and not written to a file. */
const PRINTED_TEXT = /^[ \t]*cat( +1?>&2)? *<<-? *["'\\]?(\w+)["']?( +1?>&2)? *\n[\s\S]*?^\t*\2$/gm;
const QUOTED_OR_COMMENT = /"(?:\\.|[^"\\])*"|'[^']*'|(?<=^|\s)#.*/gm;
const IDLE_COMMAND = /^((echo|printf|exit|true|false|set|:)( [^>]*)?)?$/;
const HANDS_OVER = /(^|\s)(\.|source|exec|sh|python3?|perl)\s+(?!cmake|meson)\S|\/configure\b/m;
/** By the file of a build system that we run better ourselves, how a script starts it. */
const WRAPPED = {
  "CMakeLists.txt": /(^|[;&(]|\bexec|\beval)[ \t]*cmake[ \t]/m,
  "meson.build": /(^|[;&(]|\bexec|\beval)[ \t]*meson[ \t]/m,
};

/**
 * Whether the file `configure` only prints, only starts another build system, or has no Makefile to leave. If the
 * recipe may rely on what it leaves, only the first counts.
 */
export async function isStub({ files, read }: SourceTree, isReliedOn: boolean): Promise<boolean> {
  // A symlink is not listed, and may lead to a true script. A folder of that name is no script.
  if (!files.includes("configure")) return files.some((file) => file.startsWith("configure/"));
  const text = await read("configure");
  if (text.length > LONGEST_STUB) return false;
  const script = text.replaceAll("\r", "").replace(PRINTED_TEXT, "");
  const commands = script
    .replace(QUOTED_OR_COMMENT, "")
    .replace(/[12]?>&[12]/g, "")
    .split(/[\n;&|]+/);
  if (commands.every((command) => IDLE_COMMAND.test(command.trim()))) return true;
  if (isReliedOn) return false;
  const work = script.replace(/^[ \t]*(#.*|(echo|printf) ([^>\n]|>&2)*)$/gm, "");
  if (Object.entries(WRAPPED).some(([file, call]) => files.includes(file) && call.test(work))) return true;
  if (files.some((file) => /^(GNU)?makefile[^/]*$/i.test(file))) return false;
  return !/makefile/i.test(work) && !HANDS_OVER.test(work);
}
