import { type Documents, GAP } from "../build/sources/documents.ts";
import { shorten } from "../lib/system/printable.ts";
import { without } from "./differences.ts";
import type { Excerpt, LicenceChange, News } from "./schema.ts";

const MOST_LINES = { licence: 20, news: 200, guess: 15 };
const LONGEST_LINE = 400;
/** A line of a changelog is old if it is among this many in a row that the published one has too. */
const LINES_IN_A_ROW = 3;
/** Up to this many old lines between new ones are taken for what every entry repeats, such as its headings. */
const LONGEST_REPEAT = 6;

export function compareLicences(
  { licences: before }: Documents,
  { licences: after }: Documents,
): LicenceChange[] {
  const lacks = (licences: Documents["licences"], key: "file" | "sha256", value: string) =>
    !licences.some((licence) => licence[key] === value);
  // A file that was only renamed is no change.
  const removed = before.filter(
    ({ file, sha256 }) => lacks(after, "file", file) && lacks(after, "sha256", sha256),
  );
  const others = after.flatMap(({ file, sha256, text }): LicenceChange | [] => {
    const old = before.find((licence) => licence.file === file);
    if (old ? old.sha256 === sha256 : !lacks(before, "sha256", sha256)) return [];
    if (!old) return { file, change: "added", ...excerpt(filledLines(text ?? ""), MOST_LINES.licence / 4) };
    if (old.text === undefined || text === undefined) return { file, change: "changed", lines: [], total: 0 };
    if (old.text.replace(/\s+/g, "") === text.replace(/\s+/g, "")) return [];
    const [some, others] = [filledLines(old.text), filledLines(text)];
    const sides = [
      without(some, others).map((line) => `- ${line}`),
      without(others, some).map((line) => `+ ${line}`),
    ].map((lines) => excerpt(lines, MOST_LINES.licence / 2));
    const total = sides.reduce((sum, side) => sum + side.total, 0);
    return { file, change: "changed", lines: sides.flatMap(({ lines }) => lines), total };
  });
  return [
    ...others,
    ...removed.map(({ file }) => ({ file, change: "removed" as const, lines: [], total: 0 })),
  ];
}

/**
 * The new part of the first changelog that has one. Without the published build's copy of the file, that is the part
 * above the heading of the published version.
 */
export function findNews(
  before: Documents | undefined,
  after: Documents,
  versions: { before: string; after: string },
): News | null {
  let guess: News | null = null;
  for (const { file, text } of after.news) {
    const lines = text.split("\n");
    const old = before?.news.find((each) => stemOf(each.file) === stemOf(file))?.text.split("\n");
    const part = old ? unseenLines(old, lines) : betweenHeadings(lines, versions);
    if (part?.length) return { file, isNew: true, ...excerpt(condensed(part), MOST_LINES.news) };
    if (!part && versions.before !== versions.after)
      guess ??= {
        file,
        isNew: false,
        ...excerpt(condensed(trimmed(lines)).slice(0, MOST_LINES.guess), MOST_LINES.guess),
      };
  }
  return guess;
}

function stemOf(file: string): string {
  return file.toLowerCase().replace(/.*\/|\..*/g, "");
}

function unseenLines(old: string[], lines: string[]): string[] {
  const before = filledLines(old.join("\n"));
  const filled = lines.flatMap((line, at) => (line.trim() === "" ? [] : { text: line.trim(), at }));
  const length = Math.min(LINES_IN_A_ROW, before.length);
  const rowsOf = (texts: string[]) =>
    texts.slice(length - 1).map((_, at) => texts.slice(at, at + length).join("\n"));
  const oldRows = new Set(rowsOf(before));
  const texts = filled.map(({ text }) => text);
  const isOld = texts.map(() => false);
  for (const [at, row] of rowsOf(texts).entries()) if (oldRows.has(row)) isOld.fill(true, at, at + length);
  // The title above the entries may be shorter than a row.
  for (let at = 0; at < texts.length && texts[at] === before[at]; at++) isOld[at] = true;

  const withoutYears = (line: string) =>
    line.replace(/\b(19|20)\d\d\b(?![-/.]\d\d\b)/g, "").replace(/[-, ]+/g, " ");
  const known = new Set(before.map(withoutYears));
  const parts: { start: number; end: number }[] = [];
  for (let start = isOld.indexOf(false); start >= 0; ) {
    const end = isOld.includes(true, start) ? isOld.indexOf(true, start) : texts.length;
    const [run, last] = [texts.slice(start, end), parts.at(-1)];
    // Beside the gap of a long file, lines may be unseen only because the published build's copy was cut elsewhere.
    const isNews = !(last && run.includes(GAP)) && run.some((text) => !known.has(withoutYears(text)));
    if (isNews && last && start - last.end <= LONGEST_REPEAT) last.end = end;
    else if (isNews) parts.push({ start, end });
    start = isOld.indexOf(false, end);
  }
  return parts.flatMap(({ start, end }, at) => [
    ...(at > 0 ? [GAP] : []),
    ...lines.slice(filled[start]?.at, (filled[end - 1]?.at ?? 0) + 1),
  ]);
}

/** Many a ChangeLog is the output of `git log`, which reads best as its commits' subjects. */
function condensed(lines: string[]): string[] {
  const [before, ...commits] = lines.join("\n").split(/^commit [\da-f]{40,64}\b.*$/m);
  const subjects = commits.flatMap((commit) => /^ {4}(\S.*)/m.exec(commit)?.[1] ?? []);
  if (before !== "" || subjects.length === 0) return lines;
  return [...subjects.map((subject) => `- ${subject}`), ...(lines.includes(GAP) ? [GAP] : [])];
}

/** Undefined unless the published version has a heading below some entry. */
function betweenHeadings(lines: string[], versions: { before: string; after: string }): string[] | undefined {
  const headingOf = (version: string) => {
    const mention = new RegExp(`(?<![\\d.])${version.replace(/[.+]/g, "\\$&")}(?![.-]?\\w)`);
    // An entry's text is indented or is an item of a list. Emacs outlines, as in GNU's NEWS, begin a heading with `*`.
    return lines.findIndex((line) => mention.test(line) && !/^(\s|[-+] )/.test(line));
  };
  const [start, end] = [headingOf(versions.after), headingOf(versions.before)];
  return start >= 0 && end > start ? trimmed(lines.slice(start, end)) : undefined;
}

function filledLines(text: string): string[] {
  return text.split("\n").flatMap((line) => line.trim() || []);
}

/** Without the blank lines at the start, and the blank lines and rules at the end. */
function trimmed(lines: string[]): string[] {
  return lines.slice(
    lines.findIndex((line) => line.trim() !== ""),
    lines.findLastIndex((line) => /[\p{L}\d]/u.test(line)) + 1,
  );
}

function excerpt(lines: string[], most: number): Excerpt {
  return { lines: lines.slice(0, most).map((line) => shorten(line, LONGEST_LINE)), total: lines.length };
}
