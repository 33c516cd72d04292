// Shared with the dashboard, so that a search finds just what the page shows.

/** Control sequences, then titles and links, then escapes that choose a character set or stand alone. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it finds
export const ESCAPE_SEQUENCE = /\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])/g;

export function withoutEscapes(text: string): string {
  return text.replaceAll(ESCAPE_SEQUENCE, "");
}

/** A carriage return starts the line again, as a progress bar means it to. */
export function lastDrawn(line: string): string {
  return line.split("\r").findLast((part) => withoutEscapes(part) !== "") ?? "";
}
