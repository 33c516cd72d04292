import { codeSpan, markdownOf, type RunReport } from "../../../summary/markdown.ts";
import type { Run } from "../../store/runs.ts";
import type { Trial } from "../../store/trials.ts";

export interface TrialResults extends RunReport {
  trial: Trial;
  run: Run;
}

const NOTE_MARK = "<!-- webhooksd: note -->";

/**
 * A hidden mark in a pull request's body. It says which version the pull request is for, even once its title has been
 * edited.
 */
export function versionMark({ recipe, version }: Trial): string {
  return `<!-- webhooksd: ${recipe} ${version} -->`;
}

/** The Markdown of a pull request. */
export function proposalBody(results: TrialResults): string {
  const { trial } = results;
  return [
    versionMark(trial),
    markdownOf(results),
    `Close this pull request to skip ${codeSpan(trial.version)}. Commits that you add to its branch are never overwritten, and get their summary in a comment.`,
  ].join("\n\n");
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
