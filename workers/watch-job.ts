import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { recipeContextFor } from "../src/config/build-settings.ts";
import type { WatchOrder, WatchResult } from "../src/queue/protocol.ts";
import type { WatchTicket } from "../src/queue/queues.ts";
import { readRecipe } from "../src/recipe/read.ts";
import { messageOf } from "../src/system/errors.ts";
import { checkUpstream } from "../src/watch/check.ts";
import { fetchRecipe, type JobContext } from "./context.ts";
import { Refused } from "./server-client.ts";

type Verdict = Pick<WatchResult, "state" | "upstream" | "reason">;

export async function runWatchJob(
  context: JobContext,
  ticket: WatchTicket,
  signal: AbortSignal,
): Promise<void> {
  const { client, workspace } = context;
  const path = `/repositories/${ticket.repository}/watches/${encodeURIComponent(ticket.recipe)}`;
  try {
    const order = await client.json<WatchOrder>(path, undefined, signal);
    const verdict = await workspace
      .withFolder("watch", (folder) => watch(context, order, folder, signal))
      .catch((error): Verdict => {
        signal.throwIfAborted();
        return { state: "error", upstream: null, reason: `The watch could not run: ${messageOf(error)}` };
      });
    const result: WatchResult = { ...verdict, request: order.request, tree: order.tree };
    await client.patiently(() => client.json(path, result, signal), signal);
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
  }
}

async function watch(
  context: JobContext,
  order: WatchOrder,
  folder: string,
  signal: AbortSignal,
): Promise<Verdict> {
  const { recipeFolder, recipeFile } = await fetchRecipe(context, order, folder, signal);
  // The server has checked that this is a file and no link.
  const recipe = readRecipe(
    await readFile(join(recipeFolder, recipeFile)),
    order.file,
    recipeContextFor(order.settings),
  );
  const { sandbox, hidden } = context;
  return checkUpstream({
    recipe,
    auto: false,
    recipeFolder,
    sandbox,
    hidden,
    timeoutMs: order.timeoutMs,
    signal,
  });
}
