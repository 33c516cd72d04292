import type { Ended } from "../../store/retention.ts";
import { POINTS_PER_TURN } from "../../test-history/ranges.ts";
import { isObsolete, type Sweep } from "./sweep.ts";

/** A batch of builds, runs or uploads is small, because each has rows in many tables. */
const RECORDS_PER_BATCH = 10;
const ROWS_PER_BATCH = 500;

export function* removeBuilds(sweep: Sweep): Generator<number> {
  const { store, repositories, config, now } = sweep;
  const before = now - config.keepBuildsMs;
  for (const batch of batches(sweep, "builds", before)) {
    const obsolete = batch
      .flatMap(({ id }) => store.builds.get(id) ?? [])
      .filter((build) => isObsolete(sweep, build, before));
    const removed = store.transaction(() => obsolete.filter(({ id }) => store.retention.removeBuild(id)));
    // Tell the planner before yielding, or it could reuse a removed build from its cache.
    for (const build of removed) repositories.get(build.repository)?.buildChanged(build);
    yield removed.length;
  }
}

export function* removeRuns(sweep: Sweep): Generator<number> {
  const { store, config, now } = sweep;
  for (const batch of batches(sweep, "runs", now - config.keepBuildsMs))
    yield store.transaction(() => batch.filter(({ id }) => store.retention.removeRun(id)).length);
}

export function removeDeliveries({ store, config, now }: Sweep): Generator<number> {
  return untilNoneIsLeft(() =>
    store.retention.removeDeliveries(now - config.keepDeliveriesMs, ROWS_PER_BATCH),
  );
}

export function removeUploads({ store, config, now }: Sweep): Generator<number> {
  return untilNoneIsLeft(() => store.retention.removeUploads(now - config.keepBuildsMs, RECORDS_PER_BATCH));
}

/** Removes the test reports of removed builds and uploads, in batches, since one report may hold a million tests. */
export function* removeTests({ store }: Sweep): Generator<number> {
  for (const report of store.retention.discardedTestReports())
    yield* untilNoneIsLeft(() => store.retention.shrinkTestReport(report, POINTS_PER_TURN));
}

export function removeAnnouncements({ store, config, now }: Sweep): Generator<number> {
  return untilNoneIsLeft(() =>
    store.retention.removeAnnouncements(now - config.keepBuildsMs, ROWS_PER_BATCH),
  );
}

function* untilNoneIsLeft(removeBatch: () => number): Generator<number> {
  for (let removed = removeBatch(); removed > 0; removed = removeBatch()) yield removed;
}

function* batches({ store }: Sweep, table: "builds" | "runs", before: number): Generator<Ended[]> {
  for (let last: Ended | undefined = { finishedAt: before, id: 0 }; last; ) {
    const batch: Ended[] = store.retention.endedBefore(table, last, RECORDS_PER_BATCH);
    last = batch.at(-1);
    yield batch;
  }
}
