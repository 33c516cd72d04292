/** Quotes `text` so that `sh` reads it as one literal word. */
export function quote(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Joins pieces of shell text, leaving out the empty ones. */
export function commandLine(...pieces: string[]): string {
  return pieces.filter((piece) => piece !== "").join(" ");
}
