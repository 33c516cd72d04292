import { stripVTControlCharacters } from "node:util";

// Controls but for tab and line feed, halves of characters, and what reorders text.
const UNPRINTABLE = /(?![\t\n])[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/gu;

/** Text without control codes, of at most `limit` UTF-16 units, so that it fits however a forge counts characters. */
export function fitText(text: string, limit: number): string {
  return shortened(printable(text), limit);
}

export function fitLine(text: string, limit: number): string {
  return shortened(printable(text).replace(/\s+/g, " ").trim(), limit);
}

function printable(text: string): string {
  return stripVTControlCharacters(text).replace(UNPRINTABLE, "");
}

function shortened(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const firstDropped = new Intl.Segmenter().segment(text).containing(limit - 1);
  return `${text.slice(0, firstDropped?.index)}…`;
}
