import { stripVTControlCharacters } from "node:util";
import { withoutControls } from "../lib/system/printable.ts";

/** Text without control codes, of at most `limit` UTF-16 units, so that it fits however a forge counts characters. */
export function fitText(text: string, limit: number): string {
  return shortened(plain(text), limit);
}

export function fitLine(text: string, limit: number): string {
  return shortened(plain(text).replace(/\s+/g, " ").trim(), limit);
}

function plain(text: string): string {
  return withoutControls(stripVTControlCharacters(text));
}

function shortened(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const firstDropped = new Intl.Segmenter().segment(text).containing(limit - 1);
  return `${text.slice(0, firstDropped?.index)}…`;
}
