// Makes users' text safe to show. The functions escape, blank out or remove the same unprintable characters.

// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code starts with ESC
const COLOUR_CODE = /\x1b(?:\[[0-?]*[ -/]*[@-~]|\(B)/g;
// Control characters, lone surrogates, Unicode line separators, bidirectional controls, and characters that
// XML forbids.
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

/** One line with a space for each control code, so that columns stay aligned. */
export function blanked(text: string): string {
  return text.replace(UNPRINTABLE, " ");
}

/** Removes control characters except tabs and line feeds. Unicode line separators become line feeds. */
export function withoutControls(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    if ("\u2028\u2029".includes(character)) return "\n";
    return "\t\n".includes(character) ? character : "";
  });
}

/** At most `length` UTF-16 units, ending in an ellipsis if any were cut. */
export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}
