import type { PullRequest } from "../../../forge/api-types.ts";
import { codeSpan, markdownOf, type RunReport } from "../../../summary/markdown.ts";
import type { Run } from "../../store/runs.ts";
import type { Trial } from "../../store/trials.ts";
import { proposalTitle } from "./names.ts";

export interface TrialResults extends RunReport {
  trial: Trial;
  run: Run;
}

type Text = Pick<PullRequest, "title" | "body">;

const NOTE_MARK = "<!-- webhooksd: note -->";
const END_MARK = "<!-- webhooksd: end -->";

/**
 * A hidden mark in a pull request's body. It says which version the pull request is for, even once its title has been
 * edited.
 */
export function versionMark({ recipe, version }: Trial): string {
  return `<!-- webhooksd: ${recipe} ${version} -->`;
}

/**
 * The title and the Markdown of a proposal. What a person has added to the `open` one stays: text before or after the
 * server's, and words around the title, such as the `WIP:` that keeps it from being merged.
 */
export function proposalText(results: TrialResults, open?: Text): Text {
  const { trial } = results;
  const own = [
    versionMark(trial),
    markdownOf(results),
    `Close this pull request to skip ${codeSpan(trial.version)}. Commits that you add to its branch are never overwritten, and get their summary in a comment.`,
    END_MARK,
  ];
  const [start, end] = [
    open?.body.indexOf(`<!-- webhooksd: ${trial.recipe} `) ?? -1,
    open?.body.indexOf(END_MARK) ?? -1,
  ];
  if (!open || start < 0) return { title: proposalTitle(trial), body: own.join("\n\n") };

  const version = open.body.slice(start).split(" ")[3] ?? "";
  const after = end > start ? open.body.slice(end + END_MARK.length).split(NOTE_MARK)[0] : "";
  const body = [open.body.slice(0, start).trim(), ...own, after?.trim()].filter(Boolean).join("\n\n");
  const former = proposalTitle({ ...trial, version });
  const keepsTitle = version === trial.version || open.title.includes(former);
  return {
    title: keepsTitle ? open.title.replace(former, () => proposalTitle(trial)) : proposalTitle(trial),
    body,
  };
}

/**
 * Adds the trial's verdict as a note at the end of `body`. It is used when a person has pushed to the branch, so that
 * their text stays.
 */
export function withNote(body: string, results: TrialResults): string {
  const lead = `This branch has commits by others, so it was left as it is. Version ${codeSpan(results.trial.version)} was tried without them.`;
  const verdict = markdownOf({ ...results, summary: undefined });
  return [body.split(NOTE_MARK)[0]?.trimEnd(), NOTE_MARK, lead, verdict].join("\n\n");
}
