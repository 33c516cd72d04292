import { LINE_END } from "./decode.ts";
import { KEY, type Value } from "./document.ts";
import { indentOf, slice } from "./values.ts";

/** A line of a spec file. `kind` is how it parses if it is not part of a block's body. */
export interface Line extends Value {
  kind: "blank" | "comment" | "header" | "key" | "item" | "other";
  indent: number;
}

const KEY_LINE = new RegExp(String.raw`^${KEY}\s*:(?!//)`);

/**
 * Splits a file into lines. If the whole file is indented, as pasted text often is, that margin is removed.
 */
export function splitLines(text: string): Line[] {
  const lines = text.split(LINE_END).map((text, index) => classify({ text, line: index + 1, column: 1 }));
  const margin = smallestIndent(lines.filter(isContent));
  if (margin === 0) return lines;
  return lines.map((line) => classify(slice(line, Math.min(margin, line.indent))));
}

export function isContent(line: Line): boolean {
  return line.kind !== "blank" && line.kind !== "comment";
}

/** Takes off the indentation that the lines share, and the blank lines around them. */
export function dedent(lines: Line[]): Value[] {
  const written = lines.filter((line) => line.kind !== "blank");
  const marginOf = (isTabbed: boolean): number =>
    smallestIndent(written.filter((line) => line.indent === 0 || line.text.startsWith("\t") === isTabbed));
  // Lines that start with a tab and lines that start with spaces each have their own margin.
  const [tabs, spaces] = [marginOf(true), marginOf(false)];
  const first = lines.findIndex((line) => line.kind !== "blank");
  const last = lines.findLastIndex((line) => line.kind !== "blank");
  return lines.slice(first, last + 1).map((line) => {
    const margin = line.text.startsWith("\t") ? tabs : spaces;
    return slice(line, line.kind === "blank" ? line.indent : margin);
  });
}

function smallestIndent(lines: Line[]): number {
  return lines.reduce((least, line) => Math.min(least, line.indent), lines[0]?.indent ?? 0);
}

function classify({ text, line, column }: Value): Line {
  const indent = indentOf(text);
  return { text, line, column, indent, kind: kindOf(text.slice(indent)) };
}

function kindOf(content: string): Line["kind"] {
  if (content === "") return "blank";
  if (content.startsWith("#")) return "comment";
  if (/^(@|%(?!%?\{))/.test(content)) return "header";
  if (/^-(?!-)/.test(content)) return "item";
  return KEY_LINE.test(content) ? "key" : "other";
}
