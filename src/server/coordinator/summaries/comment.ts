import type { ForgeApi } from "../../../forge/api-types.ts";
import { OWN_EMAIL } from "../../../lib/git/mirror.ts";
import { commitIn, markdownOf, runLink } from "../../../summary/markdown.ts";
import { pullRequestGroup, type Run } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";
import { hasOnlyOwnWork } from "../trials/proposal.ts";

const MARK = "webhooksd: summary";

/**
 * Makes a pull request's one comment agree with its newest run. The first comment waits for a verdict. After that, a
 * new run takes the old summary away at once.
 */
export async function updateComment(
  parts: RepositoryParts,
  { api, number, dashboardUrl }: { api: ForgeApi; number: number; dashboardUrl: string | undefined },
  signal: AbortSignal,
): Promise<void> {
  const { store, config } = parts;
  const pull = { repository: config.name, number };
  const run = store.runs.latest({ repository: config.name, group: pullRequestGroup(number) });
  if (!run) return;
  const posted = store.summaries.comment(pull);
  const hasVerdict = run.state === "passed" || run.state === "failed";
  if (!hasVerdict && (!posted || posted.run === run.id)) return;
  if (!posted && (await isProposal(parts, number, run, signal))) return;

  const body = hasVerdict
    ? markdownOf({ run, summary: store.summaries.of(run), dashboardUrl })
    : `${runLink(run.id, dashboardUrl)} of ${commitIn(run)} has no summary yet.`;
  // The forge may take the comment even if its answer is lost.
  store.summaries.noteComment(pull, null);
  await api.ensureComment(number, { mark: MARK, body }, signal);
  store.summaries.noteComment(pull, run.id);
}

/**
 * Whether the pull request is a proposal that no person has worked on, so that its body has the summary. While a newer
 * version is tried, no trial has its number, and only the committer tells.
 */
async function isProposal(
  parts: RepositoryParts,
  number: number,
  { commit, trust }: Run,
  signal: AbortSignal,
): Promise<boolean> {
  const { store, config, mirror } = parts;
  if (trust !== "trusted" || !(await mirror.has(commit))) return false;
  const trial = store.trials.of(config.name).find(({ pullRequest }) => pullRequest === number);
  if (trial) return hasOnlyOwnWork(parts, trial.recipe, commit, signal);
  return (await mirror.describe(commit)).committer === OWN_EMAIL;
}
