import { type Position, SpecError } from "./document.ts";

export const LINE_END = /\r\n|\n|\r/;

/** The text of a UTF-8 or UTF-16 file, without its byte-order mark. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  const text = decodeOrUndefined(bytes, encoding, false);
  if (text === undefined) {
    const reason = `these bytes are not valid ${encoding.toUpperCase()}: save the file as UTF-8`;
    throw new SpecError(file, positionAfter(validStart(bytes, encoding)), reason);
  }
  const nul = text.indexOf("\0");
  if (nul >= 0) {
    const reason = "a NUL character is not text: save the file as UTF-8";
    throw new SpecError(file, positionAfter(text.slice(0, nul)), reason);
  }
  return text;
}

/**
 * Detects the encoding from the byte-order mark. Without one, a zero among the first two bytes means UTF-16,
 * since a spec file starts with an ASCII character.
 */
export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

function decodeOrUndefined(bytes: Uint8Array, encoding: string, stream: boolean): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream });
  } catch {
    return undefined;
  }
}

/** The text before the first invalid byte. TextDecoder does not say where it failed, so this bisects. */
function validStart(bytes: Uint8Array, encoding: string): string {
  let text = "";
  for (let good = 0, bad = bytes.length + 1; bad - good > 1; ) {
    const middle = Math.floor((good + bad) / 2);
    const decoded = decodeOrUndefined(bytes.subarray(0, middle), encoding, true);
    if (decoded === undefined) bad = middle;
    else [good, text] = [middle, decoded];
  }
  return text;
}

function positionAfter(text: string): Position {
  const lines = text.split(LINE_END);
  return { line: lines.length, column: (lines.at(-1) ?? "").length + 1 };
}
