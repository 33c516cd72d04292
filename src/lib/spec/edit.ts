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

function encode(text: string, encoding: string): Buffer {
  if (encoding === "utf-8") return Buffer.from(text);
  const littleEndian = Buffer.from(text, "utf16le");
  return encoding === "utf-16le" ? littleEndian : littleEndian.swap16();
}
