// Shared with the dashboard, so that a search finds just what the page shows.

/**
 * Terminal escapes: CSI sequences such as colours, OSC sequences such as titles and links,
 * and the remaining short ones.
 */
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it finds
export const ESCAPE_SEQUENCE = /\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[ -/]*[0-~])/g;

export function withoutEscapes(text: string): string {
  return text.replaceAll(ESCAPE_SEQUENCE, "");
}

/** What a terminal would end up showing of a line that is redrawn with carriage returns, such as a progress bar. */
export function lastDrawn(line: string): string {
  return line.split("\r").findLast((part) => withoutEscapes(part) !== "") ?? "";
}
