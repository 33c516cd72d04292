import { readFileSync } from "node:fs";
import { join } from "node:path";
import { recipeContextFor } from "../src/config/build-settings.ts";
import { messageOf } from "../src/lib/system/errors.ts";
import { withController } from "../src/lib/system/signals.ts";
import type { WatchTicket } from "../src/protocol/queues.ts";
import type {
  ErrandOrder,
  ErrandResult,
  UpstreamOrder,
  WatchOrder,
  WatchResult,
} from "../src/protocol/worker-api.ts";
import { readRecipe } from "../src/recipe/read.ts";
import { hashNewSources } from "../src/upstream/bump/hash-sources.ts";
import { checkUpstream } from "../src/upstream/watch/check.ts";
import { errorVerdict, type WatchVerdict } from "../src/upstream/watch/verdict.ts";
import { fetchRecipe, type JobContext } from "./context.ts";
import { Refused } from "./server-client.ts";

interface Job extends JobContext {
  signal: AbortSignal;
}

/** Runs a ticket of the watch queue: a recipe's watch, or an errand. */
export async function runWatchJob(
  context: JobContext,
  ticket: WatchTicket,
  signal: AbortSignal,
): Promise<void> {
  const job = { ...context, signal };
  const { repository, recipe, errand } = ticket;
  if (errand !== null)
    return exchange(job, `/errands/${errand}`, (order: ErrandOrder) => runErrand(job, order));
  const path = `/repositories/${repository}/watches/${encodeURIComponent(recipe)}`;
  return exchange(job, path, async (order: WatchOrder): Promise<WatchResult> => {
    return { ...(await watch(job, order)), request: order.request, tree: order.tree };
  });
}

/** Gets the order at `path`, and sends the result there. Ends quietly if the server no longer wants it. */
async function exchange<Order>(
  { client, signal }: Job,
  path: string,
  work: (order: Order) => Promise<object>,
): Promise<void> {
  try {
    const result = await work(await client.json<Order>(path, undefined, signal));
    await client.patiently(() => client.json(path, result, signal), signal);
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
  }
}

async function runErrand(job: Job, order: ErrandOrder): Promise<ErrandResult> {
  const { newVersion: version, file, settings } = order;
  if (version === null) {
    const { state, reason } = await watch(job, order);
    return state === "error" ? { ok: false, reason } : { ok: true, hashes: {} };
  }
  const { sandbox, workspace, signal } = job;
  const request = { file, version, settings, sandbox, sourceCache: workspace.sourceCache, log() {} };
  return withRecipe(job, order, (recipe) =>
    workspace.withFolder("sources", (workFolder) =>
      withController(
        signal,
        (limited) => hashNewSources({ ...request, ...recipe, workFolder, signal: limited.signal }),
        settings.limits.timeoutMs,
      ),
    ),
  ).catch((error) => {
    signal.throwIfAborted();
    return { ok: false, reason: `The worker could not do it: ${messageOf(error)}` };
  });
}

function watch(job: Job, order: UpstreamOrder): Promise<WatchVerdict> {
  const { sandbox, hidden, signal } = job;
  const { auto, timeoutMs } = order;
  return withRecipe(job, order, ({ bytes, recipeFolder }) => {
    const recipe = readRecipe(bytes, order.file, recipeContextFor(order.settings));
    return checkUpstream({ recipe, auto, recipeFolder, sandbox, hidden, timeoutMs, signal });
  }).catch((error) => {
    signal.throwIfAborted();
    return errorVerdict(`The watch could not run: ${messageOf(error)}`);
  });
}

function withRecipe<Result>(
  job: Job,
  order: UpstreamOrder,
  use: (recipe: { bytes: Buffer; recipeFolder: string }) => Promise<Result>,
): Promise<Result> {
  return job.workspace.withFolder("watch", async (recipeFolder) => {
    const { recipeFile } = await fetchRecipe(job, order, recipeFolder, job.signal);
    // The server has checked that this is a file and no link.
    return use({ bytes: readFileSync(join(recipeFolder, recipeFile)), recipeFolder });
  });
}
