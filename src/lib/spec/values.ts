import type { Value } from "./document.ts";

/** Part of a value, with its own position. */
export function slice({ text, line, column }: Value, start: number, end?: number): Value {
  return { text: text.slice(start, end), line, column: column + start };
}

export function indentOf(text: string): number {
  return text.length - text.trimStart().length;
}

export function trim(value: Value): Value {
  const end = value.text.trimEnd().length;
  return slice(value, Math.min(indentOf(value.text), end), end);
}

/** Trims, and drops the quotes around a whole value. */
export function unquote(value: Value): Value {
  const trimmed = trim(value);
  const { text } = trimmed;
  const isQuoted = /^["']/.test(text) && closingQuote(text, 0) === text.length - 1;
  return isQuoted ? slice(trimmed, 1, -1) : trimmed;
}

/** The index at which a line's comment starts, or the line's length if it has no comment. */
export function commentStart(text: string): number {
  if (!text.includes("#")) return text.length;
  for (const index of outsideQuotes(text)) {
    if (text[index] === "#" && (index === 0 || /\s/.test(text.charAt(index - 1)))) return index;
  }
  return text.length;
}

/** Splits at commas outside quotes and braces. Braces count so that a regular expression's `{1,3}` stays whole. */
export function splitAtCommas(value: Value): Value[] {
  const pieces: Value[] = [];
  let start = 0;
  let inBraces = false;
  for (const index of outsideQuotes(value.text)) {
    const character = value.text[index];
    if (character === "{" || character === "}") inBraces = character === "{";
    if (character !== "," || inBraces) continue;
    pieces.push(slice(value, start, index));
    start = index + 1;
  }
  return [...pieces, slice(value, start)].map(unquote);
}

const WORD_CHARACTER = /[\p{L}\p{N}]/u;

/** The indexes of the characters that no quotes enclose. An apostrophe or a lone quote is plain text. */
function* outsideQuotes(text: string): Generator<number> {
  const unclosed = new Set<string>();
  for (let index = 0; index < text.length; index++) {
    const character = text.charAt(index);
    const opens = character === '"' || (character === "'" && !WORD_CHARACTER.test(text.charAt(index - 1)));
    if (!opens || unclosed.has(character)) {
      yield index;
      continue;
    }
    const end = closingQuote(text, index);
    if (end === undefined) unclosed.add(character);
    else index = end;
  }
}

function closingQuote(text: string, opening: number): number | undefined {
  const quote = text.charAt(opening);
  for (let index = text.indexOf(quote, opening + 1); index >= 0; index = text.indexOf(quote, index + 1)) {
    if (quote === '"' || !WORD_CHARACTER.test(text.charAt(index + 1))) return index;
  }
  return undefined;
}
