import { printable, shorten, withoutColours } from "../../lib/system/printable.ts";
import { count } from "../../lib/system/words.ts";
import { headline } from "./change.ts";
import type { Notice } from "./notice.ts";

export interface TextStyle {
  /** The most paragraphs of changes to write. Further changes are only counted. */
  most: number;
  /** Escapes whatever the destination would treat as markup in a line. */
  sanitize?(line: string): string;
}

const LONGEST_LINE = 1000;

/** Renders a notice as text. Text from users never starts a line, so it cannot imitate the notice's own structure. */
export function noticeText(
  { title, changes, omitted, run }: Notice,
  { most, sanitize = (line) => line }: TextStyle,
): string {
  const prose = (text: string) => sanitize(printable(shorten(withoutColours(text), LONGEST_LINE)));
  const groups = acrossArchitectures(changes);
  const paragraphs = groups.slice(0, most).map((group) => {
    const [first] = group;
    const architectures = group.flatMap(({ arch }) => arch ?? []);
    const where = group.some(({ reason }) => reason !== first.reason) ? `On ${first.arch}: ` : "";
    const pullRequest = first.pullRequestUrl ? [`  Pull request: ${printable(first.pullRequestUrl)}`] : [];
    return [
      `- ${prose(`${headline(first, architectures)}. ${where}${first.reason}`)}`,
      `  ${first.url}`,
      ...pullRequest,
    ];
  });
  const more = omitted + groups.slice(most).flat().length;
  if (more > 0) paragraphs.push([`And ${count(more, "more change")}.`]);
  if (run)
    paragraphs.push([prose(`Run ${run.id}, commit ${run.commit.slice(0, 10)}: ${run.subject}`), run.url]);
  return [[prose(title)], ...paragraphs].map((lines) => lines.join("\n")).join("\n\n");
}

type NoticeChange = Notice["changes"][number];

function acrossArchitectures(changes: NoticeChange[]): [NoticeChange, ...NoticeChange[]][] {
  const groups = new Map<string, [NoticeChange, ...NoticeChange[]]>();
  for (const change of changes) {
    const key = `${change.kind} ${change.recipe}`;
    const group = groups.get(key);
    if (group) group.push(change);
    else groups.set(key, [change]);
  }
  return [...groups.values()];
}
