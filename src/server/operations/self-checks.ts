import type { Logger } from "pino";
import { BackgroundTask } from "../../lib/system/background-task.ts";
import { messageOf } from "../../lib/system/errors.ts";
import type { Coordinator } from "../coordinator/coordinator.ts";
import type { Store } from "../store/store.ts";
import type { Health } from "./health.ts";

interface SelfCheckParts {
  store: Store;
  health: Pick<Health, "problems">;
  repositories: Coordinator["repositories"];
}

const EVERY_MS = 500;
/** A smaller step of the clock delays nothing that anyone would notice. */
const SMALLEST_STEP_MS = 2000;
/** The database is first checked once the start's own work is done. */
const FIRST_CHECK_MS = 2000;
/** The pause after a check is this many times its duration, within the bounds below. */
const REST_PER_CHECK = 500;
const SHORTEST_REST_MS = 60_000;
const LONGEST_REST_MS = 86_400_000;

/**
 * Starts the tasks that check the database and the clock, and list the server's faults among each repository's
 * problems. Returns a function that stops them.
 */
export function startSelfChecks(
  { store, health, repositories }: SelfCheckParts,
  log: Logger,
): () => Promise<unknown> {
  const stopping = new AbortController();
  const start = (action: string, work: () => void | Promise<void>, everyMs?: number) => {
    const onError = (error: unknown) => log.warn(`Could not ${action}: ${messageOf(error)}`);
    return new BackgroundTask(work, { everyMs, longestBackOffMs: LONGEST_REST_MS, onError });
  };

  const database = start("check the database", async () => {
    const began = performance.now();
    await store.integrity.check(stopping.signal);
    const restMs = (performance.now() - began) * REST_PER_CHECK;
    if (!store.integrity.damage)
      database.request(Math.min(Math.max(restMs, SHORTEST_REST_MS), LONGEST_REST_MS));
  });

  let shown: string[] = [];
  const showProblems = () => {
    const { problems } = health;
    for (const text of problems) if (!shown.includes(text)) log.error(text);
    shown = problems;
    for (const repository of repositories.values()) repository.problems.ofServer = problems;
  };

  const tasks = [
    start("list the server's problems", showProblems, EVERY_MS),
    start("follow the clock", clockFollower(store, log), EVERY_MS),
  ];
  for (const task of tasks) task.request();
  database.request(FIRST_CHECK_MS);
  return () => {
    const stopped = Promise.all([database, ...tasks].map((task) => task.stop()));
    stopping.abort();
    return stopped;
  };
}

/** Returns a function that ends the stored waits if the clock was set back since its last call. */
export function clockFollower({ waits }: Pick<Store, "waits">, log: Pick<Logger, "warn">): () => void {
  let lastOffset: number | undefined;
  return () => {
    const offset = Date.now() - performance.now();
    // If the clock was set back while the server was off, the only sign is a wait that began in the future.
    if (lastOffset === undefined) waits.endThoseAfter(Date.now());
    else if (lastOffset - offset > SMALLEST_STEP_MS) {
      waits.endThoseAfter(0);
      log.warn(`The clock was set back by ${Math.round((lastOffset - offset) / 1000)} s.`);
    }
    lastOffset = offset;
  };
}
