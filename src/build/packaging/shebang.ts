import { posix } from "node:path";

/** What a script's `#!` line asks for. */
export interface Shebang {
  /** The program that the kernel starts, as written. It is relative in a template such as `#!@PERL@`. */
  interpreter: string;
  /** If the interpreter is `env`, the command that it starts: a name to look for in PATH, or a path. */
  command?: string;
}

/** Linux reads no more of a script than this. */
export const SHEBANG_BYTES = 256;

/** An option of `env` whose value is the next word. */
const TAKES_NEXT_WORD = /^(-[iv0]*[uCa]|--(unset|chdir|argv0))$/;
const SPLIT_OPTION = /^(-[iv0]*S|--split-string=?)/;

/** Reads the `#!` line from a file's first bytes. Undefined if the file is not a script. */
export function readShebang(start: Buffer): Shebang | undefined {
  // As in the kernel, only spaces and tabs part words: a carriage return belongs to the name before it.
  const line = /^#![ \t]*([^ \t\n\0]+)[ \t]*([^\n\0]*)/.exec(start.toString("utf8", 0, SHEBANG_BYTES));
  const [, interpreter, argument = ""] = line ?? [];
  // Rust's inner attributes, such as `#![no_std]`, start a file in the same way.
  if (interpreter === undefined || interpreter.startsWith("[")) return undefined;
  const command = posix.basename(interpreter) === "env" ? commandOfEnv(argument) : undefined;
  return command === undefined ? { interpreter } : { interpreter, command };
}

/** The programs that a script starts, in order. The kernel takes a path, and only `env` searches PATH. */
export function programsOf({ interpreter, command }: Shebang): { name: string; isSearched: boolean }[] {
  const first = { name: interpreter, isSearched: false };
  return command ? [first, { name: command, isSearched: !command.includes("/") }] : [first];
}

/** With `-S`, the first word that is neither an option nor an assignment. Undefined if it depends on a variable. */
function commandOfEnv(argument: string): string | undefined {
  // The kernel passes the rest of the line as one argument, so `env perl -w` looks for a command named `perl -w`.
  if (!SPLIT_OPTION.test(argument)) return argument.replace(/[ \t]+$/, "") || undefined;
  const words = (argument.match(/(?:"[^"]*"|'[^']*'|[^ \t])+/g) ?? [])
    .map((word) => word.replace(SPLIT_OPTION, "").replace(/["']/g, ""))
    .filter(Boolean);
  const command = words.find(
    (word, index) => !/^-|=/.test(word) && !TAKES_NEXT_WORD.test(words[index - 1] ?? ""),
  );
  return command?.includes("$") ? undefined : command;
}
