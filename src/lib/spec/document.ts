import { UserError } from "../system/errors.ts";

/** Both count from 1. A column counts UTF-16 code units of the decoded line, a byte-order mark aside. */
export interface Position {
  line: number;
  column: number;
}

/** Text that stands verbatim at its position, so that it can be replaced there. Quotes are outside it. */
export interface Value extends Position {
  text: string;
}

/** A `key: value` line, or a `key:` line and its `- item` lines. */
export interface Entry extends Position {
  /** In lower case. */
  key: string;
  value: Value;
  /** The value stands in quotes as a whole. */
  quoted: boolean;
  items: Value[];
  /** What followed the value on its line, from the `#`. */
  comment: string;
}

interface Header extends Position {
  /** Its body was pasted with no indentation. */
  unindented: boolean;
}

export interface Block extends Header {
  /** In lower case, without the `@`. */
  name: string;
  /** Dedented. */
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
  /** The message without the place. */
  readonly reason: string;

  constructor(file: string, { line, column }: Position, reason: string) {
    super(`${file}:${line}:${column}: ${reason}`);
    this.file = file;
    this.position = { line, column };
    this.reason = reason;
  }
}
