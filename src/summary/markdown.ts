import { printable, shorten, withoutColours } from "../lib/system/printable.ts";
import { count } from "../lib/system/words.ts";
import { type Item, MOST_OPEN_LINES, outlineOf, type Quote, type Section, type Span } from "./outline.ts";
import type { Summary } from "./schema.ts";

const MOST_NAMES = 10;
const LONGEST_NAME = 400;
const LONGEST_REASON = 2000;
const MOST_QUOTED_LINES = 60;
/** The tightest limit of a forge is 64 KiB. Nobody reads half of that. */
const MOST_BYTES = 30_000;

export interface RunReport {
  run: { id: number; commit: string; state: string; reason: string };
  /** Undefined if the run built nothing, as after a conflict. */
  summary: Summary | undefined;
  dashboardUrl: string | undefined;
}

/** A run's verdict and summary, for a forge. Nothing that a recipe or upstream wrote can become markup in it. */
export function markdownOf({ run, summary, dashboardUrl }: RunReport): string {
  const name = runLink(run.id, dashboardUrl);
  const lead = `${name} of ${commitIn(run)} **${run.state}**:`;
  const reason = shorten(run.reason, LONGEST_REASON);
  const blocks = [isPlain(reason) ? `${lead} ${reason}` : `${lead}\n\n${codeBlock([reason])}`];
  let room = MOST_BYTES;
  const sections = summary ? outlineOf(summary, MOST_NAMES) : [];
  for (const block of sections.flatMap((section) => blocksOf(section, run.reason, dashboardUrl))) {
    room -= Buffer.byteLength(block) + 2;
    if (room < 0)
      return `${blocks.join("")}\n\nThe rest is left out for its length. ${name} has it in the dashboard.`;
    blocks.push(block);
  }
  return blocks.join("");
}

export function runLink(id: number, dashboardUrl: string | undefined): string {
  return dashboardUrl ? `[Run ${id}](${dashboardUrl}/#/runs/${id})` : `Run ${id}`;
}

export function commitIn({ commit }: { commit: string }): string {
  return `\`${commit.slice(0, 8)}\``;
}

/** The pieces at whose ends the text may be cut. Each begins with the line breaks that set it off. */
function blocksOf(section: Section, runReason: string, dashboardUrl: string | undefined): string[] {
  const inline = (spans: Span[]) =>
    spans
      .map((span) => spanOf(span, dashboardUrl))
      .join("")
      .trim();
  const listed = ({ text, items = [] }: Item, indent: string): string[] => [
    `\n${indent}- ${inline(text)}`,
    ...items.flatMap((item) => listed(item, `${indent}  `)),
  ];
  // The title's paragraph also ends a list above, into which an indented block would be taken as ordinary text.
  const quoted = ({ title, lines, total }: Quote): string => {
    if (lines.length === 0) return `\n\n${inline(title)}.`;
    const shown = lines.slice(0, MOST_QUOTED_LINES);
    const block = codeBlock(
      total > shown.length ? [...shown, `[${count(total - shown.length, "more line")}]`] : shown,
    );
    const folded = `<details><summary>${count(total, "line")}</summary>\n\n${block}\n\n</details>`;
    return `\n\n${inline(title)}:\n\n${shown.length > MOST_OPEN_LINES ? folded : block}`;
  };
  const { title, text, items, quotes } = section;
  const [first, ...rest] = items.flatMap((item) => listed(item, ""));
  return [
    `\n\n**${inline(title)}**${text.length > 0 ? `: ${inline(text)}` : ""}`,
    ...(first === undefined ? [] : [`\n${first}`, ...rest]),
    ...quotes
      .filter(({ lines: [line], total }) => !(total === 1 && line && runReason.includes(line)))
      .map(quoted),
  ];
}

function spanOf(span: Span, dashboardUrl: string | undefined): string {
  if (typeof span === "string") return span;
  if ("alarm" in span) return `**${span.alarm}**`;
  if ("code" in span) return codeSpan(span.code);
  const name = isPlain(span.name) ? span.name : codeSpan(span.name);
  return dashboardUrl && span.build !== undefined
    ? `[${name}](${dashboardUrl}/#/builds/${span.build})`
    : name;
}

/** Whether it is only words and versions, in which no forge finds a link, a commit or an issue. */
function isPlain(text: string): boolean {
  const isWord = (word: string) => /^[A-Za-z\d][a-z\d]*([._-][a-z\d]+)*[,.;:]?$/.test(word);
  return text.split(" ").every(isWord) && !/www\.|[\da-f]{7}|\b(gh|gl)-\d|\b[A-Z]-\d/i.test(text);
}

export function codeSpan(text: string): string {
  const inner = defused(shorten(text, LONGEST_NAME)).trim() || "␣";
  const longest = Math.max(0, ...Array.from(inner.matchAll(/`+/g), ([run]) => run.length));
  const [fence, space] = ["`".repeat(longest + 1), longest > 0 ? " " : ""];
  return fence + space + inner + space + fence;
}

/** No text can end an indented block, and none of its lines begins with the `/` of a GitLab quick action. */
function codeBlock(lines: string[]): string {
  return lines.map((line) => `    ${defused(line)}`.trimEnd()).join("\n");
}

/**
 * Being code is not enough for text that is also read raw: for "Fixes #1" by a forge, in the message of a squashed
 * merge, and for our own hidden marks. A zero-width space goes into each mention, issue reference and HTML comment.
 */
function defused(text: string): string {
  return printable(withoutColours(text)).replace(
    /(?<![a-z\d])@(?=\w)|[#!](?=\d)|(\bg[hl]-|\/(issues|pulls?|merge_requests|work_items)\/)(?=\d)|<(?=!--)/gi,
    "$&\u200b",
  );
}
