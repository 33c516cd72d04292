import { decodeText, encodingOf, LINE_END } from "./decode.ts";
import type { Value } from "./document.ts";

export interface Edit {
  /** The value to replace, as the parser returned it, or a slice of that value. */
  old: Value;
  text: string;
}

/** Replaces values in a spec file, in its own encoding. Every other byte is copied. No two edits may overlap. */
export function editSpec(bytes: Uint8Array, file: string, edits: Edit[]): Uint8Array {
  const text = decodeText(bytes, file);
  const encoding = encodingOf(bytes);
  const ends = text.matchAll(new RegExp(LINE_END, "g"));
  const lineStarts = [0, ...Array.from(ends, ({ 0: end, index }) => index + end.length)];
  const placed = edits
    .map((edit) => ({ ...edit, start: (lineStarts[edit.old.line - 1] ?? 0) + edit.old.column - 1 }))
    .sort((a, b) => a.start - b.start);

  let edited = "";
  let copied = 0;
  for (const { old, text: replacement, start } of placed) {
    if (start < copied || !text.startsWith(old.text, start))
      throw new Error(`${file}:${old.line}:${old.column} does not hold the text that is to be replaced.`);
    edited += text.slice(copied, start) + replacement;
    copied = start + old.text.length;
  }
  const byteOrderMark = bytes.subarray(0, bytes.length - encode(text, encoding).length);
  return Buffer.concat([byteOrderMark, encode(edited + text.slice(copied), encoding)]);
}

/** The edit that takes an item out of its list: with its quotes and one comma, or with its `- item` line. */
export function removalOf(text: string, item: Value): Edit {
  const line = text.split(/(?<=\n|\r(?!\n))/)[item.line - 1] ?? "";
  let [start, end] = [item.column - 1, item.column - 1 + item.text.length];
  if (/["']/.test(line.charAt(end)) && line[start - 1] === line[end]) [start, end] = [start - 1, end + 1];
  const [commaBefore, commaAfter] = [
    /[ \t]*,[ \t]*$/.exec(line.slice(0, start)),
    /^[ \t]*,[ \t]*/.exec(line.slice(end)),
  ];
  if (commaAfter) end += commaAfter[0].length;
  else if (commaBefore) start = commaBefore.index;
  else if (/^\s*-\s*$/.test(line.slice(0, start))) [start, end] = [0, line.length];
  else start = line.slice(0, start).trimEnd().length;
  return { old: { text: line.slice(start, end), line: item.line, column: start + 1 }, text: "" };
}

function encode(text: string, encoding: string): Buffer {
  if (encoding === "utf-8") return Buffer.from(text);
  const littleEndian = Buffer.from(text, "utf16le");
  return encoding === "utf-16le" ? littleEndian : littleEndian.swap16();
}
