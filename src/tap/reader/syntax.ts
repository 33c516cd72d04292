import { lineTypes, Parser, Result } from "tap-parser";
import { withoutColours } from "../../lib/system/printable.ts";
import { fitName } from "../text.ts";

/** `text` is the line without its `indent` leading spaces, colour codes and trailing white space. */
export type Line = { indent: number; text: string } & (
  | { kind: "point"; point: Result; number: number | undefined }
  | { kind: "plan"; planned: number; comment: string }
  | { kind: "bailout"; reason: string }
  | { kind: "pragma"; strict: boolean | undefined }
  | { kind: "version" | "subtest" | "comment" | "other" }
);
export type PointLine = Extract<Line, { kind: "point" }>;

export const SUBTEST_INDENT = 4;

// tap-parser's `Result` requires a parser, but only reads its name. This dummy is never given input.
const NAMELESS_PARSER = new Parser();

/** What one line says, by tap-parser's grammar. */
export function parseLine(raw: string): Line {
  // Files joined by `cat` have byte-order marks in their midst.
  const clean = withoutColours(raw.startsWith("\ufeff") ? raw.slice(1) : raw);
  let indent = 0;
  while (clean[indent] === " ") indent++;
  const text = clean.slice(indent).trimEnd();
  const isAligned = indent % SUBTEST_INDENT === 0;
  switch (text[0]) {
    case "o":
    case "n":
      return (isAligned && parsePoint(indent, text)) || { kind: "other", indent, text };
    case "1":
      return (isAligned && parsePlan(indent, text)) || { kind: "other", indent, text };
    case "#":
      return { kind: isAligned && match(lineTypes.subtest, text) ? "subtest" : "comment", indent, text };
    default:
      return parseKeyword(indent, text) ?? { kind: "other", indent, text };
  }
}

export function isFailure(line: Line): boolean {
  if (line.kind !== "point") return line.kind === "bailout";
  return !line.point.ok && !line.point.todo && !line.point.skip;
}

/**
 * Matches one of tap-parser's patterns, which require a final newline and whose `.` does not match U+2028 or
 * U+2029.
 */
function match(pattern: RegExp, text: string): RegExpExecArray | null {
  return pattern.exec(`${text.replace(/[\u2028\u2029]/g, " ")}\n`);
}

function parsePoint(indent: number, text: string): Line | undefined {
  const regular = /[^\S ]| {2}/.test(text) ? text.replace(/^(not\s+)?ok\s+(\d+\s+)?/, singleSpaces) : text;
  const found = match(lineTypes.testPoint, regular);
  if (!found) return undefined;
  const point = new Result(found, NAMELESS_PARSER);
  return { kind: "point", indent, text, point, number: found[2] === undefined ? undefined : point.id };
}

function singleSpaces(text: string): string {
  return text.replace(/\s+/g, " ");
}

function parsePlan(indent: number, text: string): Line | undefined {
  const found = match(lineTypes.plan, text.replace(/^(1\.\.\d+)#/, "$1 #"));
  if (found?.[1] !== "1") return undefined;
  return { kind: "plan", indent, text, planned: Number(found[2]), comment: unescaped(found[3]) };
}

function parseKeyword(indent: number, text: string): Line | undefined {
  if (text === "" || !/^\s*(?:bail|tap|pragma) /i.test(text)) return undefined;
  // A bail-out counts at any indentation, as it does for prove.
  const bailout = match(lineTypes.bailout, text.trimStart());
  if (bailout) return { kind: "bailout", indent, text, reason: unescaped(bailout[1]) };
  if (indent % SUBTEST_INDENT !== 0) return undefined;
  if (match(lineTypes.version, text)) return { kind: "version", indent, text };
  const pragma = match(lineTypes.pragma, text);
  if (!pragma) return undefined;
  return { kind: "pragma", indent, text, strict: pragma[2] === "strict" ? pragma[1] === "+" : undefined };
}

function unescaped(text = ""): string {
  return fitName(text.trim()).replace(/\\([\\#])/g, "$1");
}
