import { readFileSync } from "node:fs";
import { join } from "node:path";
import { recipeContextFor } from "../src/config/build-settings.ts";
import { messageOf } from "../src/lib/system/errors.ts";
import { withController } from "../src/lib/system/signals.ts";
import type { WatchJobRef } from "../src/protocol/queues.ts";
import type {
  UpstreamJobResult,
  UpstreamJobSpec,
  UpstreamSpec,
  WatchJobSpec,
  WatchResult,
} from "../src/protocol/worker-api.ts";
import { readRecipe } from "../src/recipe/read.ts";
import { examineNewSources } from "../src/upstream/bump/new-sources.ts";
import { checkUpstream } from "../src/upstream/watch/check.ts";
import { errorVerdict, type WatchVerdict } from "../src/upstream/watch/verdict.ts";
import { fetchRecipe, type JobContext } from "./context.ts";
import { Refused } from "./server-client.ts";

interface Job extends JobContext {
  signal: AbortSignal;
}

/**
 * Runs a job from the watch queue: a recipe's watch, or an upstream job. An upstream job runs once, to download a new
 * version's sources or to test a pull request's `@watch`.
 */
export async function runWatchJob(
  context: JobContext,
  jobRef: WatchJobRef,
  signal: AbortSignal,
): Promise<void> {
  const job = { ...context, signal };
  const { repository, recipe, errand: upstreamJob } = jobRef;
  if (upstreamJob !== null)
    return exchange(job, `/errands/${upstreamJob}`, (spec: UpstreamJobSpec) => runUpstreamJob(job, spec));
  const path = `/repositories/${repository}/watches/${encodeURIComponent(recipe)}`;
  return exchange(job, path, async (spec: WatchJobSpec): Promise<WatchResult> => {
    return { ...(await watch(job, spec)), request: spec.request, tree: spec.tree };
  });
}

/**
 * Claims the job at `path`, runs `work`, and posts the result there. Ends quietly if the server no longer
 * wants it.
 */
async function exchange<Spec>(
  { client, signal }: Job,
  path: string,
  work: (spec: Spec) => Promise<object>,
): Promise<void> {
  try {
    const result = await work(
      await client.withRetry(() => client.json<Spec>(path, undefined, signal), signal),
    );
    await client.withRetry(() => client.json(path, result, signal), signal);
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
  }
}

async function runUpstreamJob(job: Job, spec: UpstreamJobSpec): Promise<UpstreamJobResult> {
  const { newVersion: version, file, settings } = spec;
  if (version === null) {
    const { state, reason } = await watch(job, spec);
    return state === "error" ? { ok: false, reason } : { ok: true, hashes: {} };
  }
  const { sandbox, workspace, signal } = job;
  const request = { file, version, settings, sandbox, sourceCache: workspace.sourceCache, log() {} };
  return withRecipe(job, spec, (recipe) =>
    workspace.withFolder("sources", (workFolder) =>
      withController(
        signal,
        (limited) => examineNewSources({ ...request, ...recipe, workFolder, signal: limited.signal }),
        settings.limits.timeoutMs,
      ),
    ),
  ).catch((error) => {
    signal.throwIfAborted();
    return { ok: false, reason: `The worker could not do it: ${messageOf(error)}` };
  });
}

function watch(job: Job, spec: UpstreamSpec): Promise<WatchVerdict> {
  const { sandbox, hidden, signal } = job;
  const { auto, timeoutMs } = spec;
  return withRecipe(job, spec, ({ bytes, recipeFolder }) => {
    const recipe = readRecipe(bytes, spec.file, recipeContextFor(spec.settings));
    return checkUpstream({ recipe, auto, recipeFolder, sandbox, hidden, timeoutMs, signal });
  }).catch((error) => {
    signal.throwIfAborted();
    return errorVerdict(`The watch could not run: ${messageOf(error)}`);
  });
}

function withRecipe<Result>(
  job: Job,
  spec: UpstreamSpec,
  use: (recipe: { bytes: Buffer; recipeFolder: string }) => Promise<Result>,
): Promise<Result> {
  return job.workspace.withFolder("watch", async (recipeFolder) => {
    const { recipeFile } = await fetchRecipe(job, spec, recipeFolder, job.signal);
    // The server has checked that this is a file and no link.
    return use({ bytes: readFileSync(join(recipeFolder, recipeFile)), recipeFolder });
  });
}
