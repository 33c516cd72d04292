import { decodeText } from "./decode.ts";
import {
  type Entry,
  KEY,
  type Position,
  type SpecDocument,
  SpecError,
  START_OF_FILE,
  type Value,
} from "./document.ts";
import { dedent, isContent, type Line, splitLines } from "./lines.ts";
import { commentStart, slice, trim, unquote } from "./values.ts";

export const MAX_SPEC_BYTES = 4 * 2 ** 20;

const HEADER = new RegExp(String.raw`^[@%]\s*(${KEY})\s*:?`);

/** Errors quote keys and headers but never a value, which may be a secret. */
export function parseSpec(bytes: Uint8Array, file: string): SpecDocument {
  return parseSpecText(specTextOf(bytes, file), file);
}

export function specTextOf(bytes: Uint8Array, file: string): string {
  if (bytes.length > MAX_SPEC_BYTES) {
    const reason = `the file is larger than the limit of ${MAX_SPEC_BYTES / 2 ** 20} MiB`;
    throw new SpecError(file, START_OF_FILE, reason);
  }
  return decodeText(bytes, file);
}

export function parseSpecText(text: string, file: string): SpecDocument {
  const document: SpecDocument = { file, text, entries: new Map(), blocks: new Map(), sections: [] };
  for (const { header, lines } of cutAtHeaders(splitLines(text))) {
    const read = header?.text.startsWith("@") ? readBlock : readSection;
    readEntries(file, header ? read(document, header, lines) : lines, document.entries);
  }
  return document;
}

function cutAtHeaders(lines: Line[]): { header?: Line; lines: Line[] }[] {
  let current: Line[] = [];
  const parts: { header?: Line; lines: Line[] }[] = [{ lines: current }];
  for (const line of lines) {
    if (line.kind === "header" && line.indent === 0) {
      current = [];
      parts.push({ header: line, lines: current });
    } else current.push(line);
  }
  return parts;
}

/** Adds the block, and returns the lines after its body. */
function readBlock(document: SpecDocument, header: Line, lines: Line[]): Line[] {
  const { file, blocks } = document;
  const { name, rest } = readHeader(file, header);
  if (rest.text !== "")
    throw new SpecError(file, rest, `put the body of @${name} on indented lines below it`);
  refuseRepeat(file, header, `@${name}`, blocks.get(name));

  const first = lines.find(isContent);
  const unindented = first?.indent === 0 && first.kind !== "key";
  const ambiguous = unindented && lines.find((line) => line.indent === 0 && line.kind === "key");
  if (ambiguous) {
    const reason = `this line could be a key or part of @${name}: indent the lines of the block`;
    throw new SpecError(file, ambiguous, reason);
  }
  const end = unindented ? lines.length : indexOrEnd(lines, (line) => isContent(line) && line.indent === 0);
  const body = unindented
    ? lines.slice(0, lines.findLastIndex(isContent) + 1)
    : lines.slice(0, end).filter((line) => line.kind !== "comment" || line.indent > 0);
  blocks.set(name, { name, lines: dedent(body), unindented, line: header.line, column: header.column });
  return lines.slice(end);
}

/** Adds the section, and returns the lines after its body. */
function readSection({ file, sections }: SpecDocument, header: Line, lines: Line[]): Line[] {
  const { name: kind, rest: target } = readHeader(file, header);
  const unindented = lines.find(isContent)?.indent === 0;
  const end = unindented
    ? lines.length
    : indexOrEnd(lines, (line) => line.kind === "key" && line.indent === 0);
  const entries = new Map<string, Entry>();
  readEntries(file, lines.slice(0, end), entries);
  sections.push({ kind, target, entries, unindented, line: header.line, column: header.column });
  return lines.slice(end);
}

function readHeader(file: string, header: Line): { name: string; rest: Value } {
  const [matched, name] = HEADER.exec(header.text) ?? [];
  if (!matched || !name) throw new SpecError(file, header, `a name must follow ${header.text[0]}`);
  const rest = unquote(slice(header, matched.length, commentStart(header.text)));
  return { name: name.toLowerCase(), rest };
}

function readEntries(file: string, lines: Line[], entries: Map<string, Entry>): void {
  /** The last key, if it has no value on its line and so may have items. */
  let list: Entry | undefined;
  for (const line of lines.filter(isContent)) {
    const content = trim(line);
    if (line.kind === "item" && list) {
      list.items.push(unquote(slice(content, 1, commentStart(content.text))));
      continue;
    }
    if (line.kind !== "key") throw new SpecError(file, content, whyMisplaced(line));
    if (list && content.column > list.column) {
      throw new SpecError(file, content, `start each item of ${list.key} with "- ", or indent this key less`);
    }
    const entry = readEntry(content);
    refuseRepeat(file, entry, entry.key, entries.get(entry.key));
    entries.set(entry.key, entry);
    list = entry.value.text === "" ? entry : undefined;
  }
}

function readEntry(content: Value): Entry {
  const { text, line, column } = content;
  const colon = text.indexOf(":");
  const comment = commentStart(text);
  const written = trim(slice(content, colon + 1, comment));
  const value = unquote(written);
  const quoted = value.text !== written.text;
  const key = text.slice(0, colon).trim().toLowerCase();
  return { key, value, quoted, items: [], comment: text.slice(comment), line, column };
}

function whyMisplaced({ kind }: Line): string {
  if (kind === "item") return 'a "- item" line belongs below a "key:" line that has no value';
  if (kind === "header")
    return "an @block or %section line must not be indented, and cannot be inside a section";
  return 'expected "key: value", "- item", "@block" or "%section"; if this line is part of a block, indent it';
}

export function refuseRepeat(file: string, at: Position, what: string, earlier: Position | undefined): void {
  if (earlier)
    throw new SpecError(file, at, `${what} is given twice, first on line ${earlier.line}: keep one`);
}

function indexOrEnd(lines: Line[], matches: (line: Line) => boolean): number {
  const index = lines.findIndex(matches);
  return index < 0 ? lines.length : index;
}
