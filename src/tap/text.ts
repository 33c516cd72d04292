import { shorten, withoutColours } from "../lib/system/printable.ts";
import { LIMITS } from "./limits.ts";

/** Cuts text to the longest name that a test may have. */
export function fitName(text: string): string {
  return shorten(text, LIMITS.nameLength);
}

/** The end of a program's output, which is where it says why it failed. */
export function tailOf(output: string): string {
  const text = withoutColours(output).trimEnd();
  const room = LIMITS.diagnosticsLength - 1;
  return text.length > room ? `…${text.slice(-room)}` : text;
}

/** Collects lines of diagnostics, and discards what exceeds the length limit. */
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

/** Joins patterns as alternatives. Their flags are dropped. */
export function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join("|"));
}
