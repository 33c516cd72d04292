import { UserError } from "../system/errors.ts";

/** Lines and columns count from 1. A column counts UTF-16 code units, not including a byte-order mark. */
export interface Position {
  line: number;
  column: number;
}

/**
 * Text exactly as the file has it at this position, so that it can be edited in place. It excludes
 * surrounding quotes.
 */
export interface Value extends Position {
  text: string;
}

/** A `key: value` line, or a `key:` line and its `- item` lines. */
export interface Entry extends Position {
  /** In lower case. */
  key: string;
  value: Value;
  /** Whether the whole value was written in quotes. */
  quoted: boolean;
  items: Value[];
  /** What followed the value on its line, from the `#`. */
  comment: string;
}

interface Header extends Position {
  /** Whether the body of the block or section was written without indentation. */
  unindented: boolean;
}

export interface Block extends Header {
  /** In lower case, without the `@`. */
  name: string;
  /** The body, with its common indentation removed. */
  lines: Value[];
}

export interface Section extends Header {
  /** In lower case, without the `%`. */
  kind: string;
  target: Value;
  entries: Map<string, Entry>;
}

/** A spec file as written: nothing in it is interpolated yet. */
export interface SpecDocument {
  file: string;
  /** The whole file, decoded. */
  text: string;
  entries: Map<string, Entry>;
  blocks: Map<string, Block>;
  sections: Section[];
}

export const START_OF_FILE: Position = { line: 1, column: 1 };

/** The pattern of a key, a block's name or a section's kind. */
export const KEY = String.raw`\w[\w.+-]*`;

export class SpecError extends UserError {
  readonly file: string;
  readonly position: Position;
  /** The message without its `file:line:column` prefix. */
  readonly reason: string;
  /** False if the fault is the whole file's. */
  readonly isOfLine: boolean;

  constructor(file: string, at: Position, reason: string) {
    const { line, column } = at;
    super(`${file}:${line}:${column}: ${reason}`);
    this.file = file;
    this.position = { line, column };
    this.reason = reason;
    this.isOfLine = at !== START_OF_FILE;
  }
}
