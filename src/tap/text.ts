import { LIMITS } from "./limits.ts";

// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code starts with ESC
const COLOUR_CODE = /\x1b(?:\[[0-?]*[ -/]*[@-~]|\(B)/g;
// Controls, what some readers take for a line's end, what reorders text, and what XML forbids.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069\ufffe\uffff]/gu;

export function withoutColours(text: string): string {
  return text.includes("\x1b") ? text.replace(COLOUR_CODE, "") : text;
}

/** One line that is safe on a terminal and in XML: control codes are spelt out, as in `\x1b`. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    if (character === "\t") return character;
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, "0")}` : `\\u${code}`;
  });
}

export function printableLines(text: string): string[] {
  return text.split(/\r?\n/).map(printable);
}

export function shorten(text: string, length: number = LIMITS.nameLength): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

/** The end of a program's output, which is where it says why it failed. */
export function tailOf(output: string): string {
  const text = withoutColours(output).trimEnd();
  const room = LIMITS.diagnosticsLength - 1;
  return text.length > room ? `…${text.slice(-room)}` : text;
}

/** Lines of diagnostics. What does not fit the limit is dropped as it comes. */
export class Diagnostics {
  #text = "";

  add(line: string): void {
    if (this.#text.length > LIMITS.diagnosticsLength) return;
    this.#text += `${line.slice(0, LIMITS.diagnosticsLength + 1)}\n`;
  }

  toString(): string {
    return shorten(this.#text, LIMITS.diagnosticsLength).trimEnd();
  }
}
