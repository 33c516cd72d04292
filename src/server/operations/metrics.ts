import { statfs } from "node:fs/promises";
import { Counter, Gauge, Histogram, Registry } from "prom-client";
import { VERSION } from "../../lib/system/version.ts";
import type { BranchStatus } from "../coordinator/branch/status.ts";
import type { Coordinator } from "../coordinator/coordinator.ts";
import type { Layout } from "../store/layout.ts";
import type { Store } from "../store/store.ts";
import { WATCH_STATES } from "../store/watches.ts";

interface Sources {
  store: Store;
  layout: Layout;
  coordinator: Coordinator;
}

type Labels = Record<string, string>;
type Sample = [labels: Labels, value: number];

const BUCKET_SECONDS = [1, 5, 15, 60, 300, 900, 1800, 3600, 7200, 21_600];
const BUILD_OUTCOMES = ["passed", "failed", "error", "blocked", "cancelled"];
const RUN_OUTCOMES = ["passed", "failed", "cancelled"];
const WORKER_STATES = ["working", "draining", "silent"];

/** Reads everything from the store at each scrape, so that no other part has to report to it. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #sources: Sources;
  readonly #repositories: Labels[];
  readonly #repoArches: { repository: string; arch: string }[];
  readonly #architectures: { arch: string }[];
  readonly #countEnded: () => void;

  constructor(sources: Sources) {
    const configs = [...sources.coordinator.repositories.values()].map(({ config }) => config);
    this.#sources = sources;
    this.#repositories = configs.map(({ name }) => ({ repository: name }));
    this.#repoArches = configs.flatMap(({ name, architectures }) =>
      architectures.map((arch) => ({ repository: name, arch })),
    );
    this.#architectures = [...new Set(this.#repoArches.map(({ arch }) => arch))].map((arch) => ({ arch }));
    this.#countEnded = this.#addCounters();
    this.#addQueues();
    this.#addRecipes();
    this.#addServer();
  }

  /** In Prometheus's text format. */
  scrape(): Promise<string> {
    this.#countEnded();
    return this.#registry.metrics();
  }

  /**
   * Adds the counters, and returns the function that updates them. Each series starts at zero, or Prometheus's
   * `increase` would miss its first step.
   */
  #addCounters(): () => void {
    const { metrics } = this.#sources.store;
    const builds = this.#counter("builds_total", "Builds that ended.", ["repository", "arch", "state"]);
    const runs = this.#counter("runs_total", "Runs that ended.", ["repository", "state"]);
    const durations = this.#histogram("build_duration_seconds", "How long passed and failed builds ran.");
    const waits = this.#histogram("queue_wait_seconds", "How long builds waited for a worker.");
    for (const labels of inStates(this.#repoArches, BUILD_OUTCOMES)) builds.inc(labels, 0);
    for (const labels of inStates(this.#repositories, RUN_OUTCOMES)) runs.inc(labels, 0);

    let from = Math.floor(performance.timeOrigin);
    return () => {
      const period = { from, until: Math.max(Date.now(), from) };
      from = period.until;
      for (const { seconds, ...labels } of metrics.endedBuilds(period)) {
        builds.inc(labels);
        if (seconds !== null) durations.observe({ arch: labels.arch }, seconds);
      }
      for (const { arch, seconds } of metrics.waits(period)) waits.observe({ arch }, seconds);
      for (const labels of metrics.endedRuns(period)) runs.inc(labels);
    };
  }

  #addQueues(): void {
    const { metrics } = this.#sources.store;
    const { fleet } = this.#sources.coordinator;
    const queues = (field: "depth" | "longestWaitSeconds") => () =>
      metrics.queues(Date.now()).map((queue): Sample => [{ arch: queue.arch }, queue[field]]);
    const byArch = this.#architectures;
    this.#gauge("queue_depth", "Builds that wait only for a worker.", byArch, queues("depth"));
    this.#gauge(
      "queue_longest_wait_seconds",
      "How long the oldest build in the queue has waited.",
      byArch,
      queues("longestWaitSeconds"),
    );
    this.#gauge("live_builds", "Builds that have not ended.", inStates(byArch, ["waiting", "running"]), () =>
      metrics.liveBuilds().map(({ amount, ...labels }) => [labels, amount]),
    );
    this.#gauge("workers", "Workers heard from in the last hour.", inStates([{}], WORKER_STATES), () =>
      fleet.list().map((worker) => [{ state: fleet.isSilent(worker) ? "silent" : worker.state }, 1]),
    );
    this.#gauge(
      "worker_slots",
      "How many builds the workers of the architecture can run at once.",
      byArch,
      () =>
        fleet
          .list()
          .filter((worker) => worker.state === "working" && !fleet.isSilent(worker))
          .flatMap(({ architectures, slots }) => architectures.map((arch): Sample => [{ arch }, slots])),
    );
  }

  #addRecipes(): void {
    const { store, coordinator } = this.#sources;
    const perArchitecture = (measure: (branch: BranchStatus, arch: string) => number) => () =>
      this.#repoArches.map(
        (repoArch): Sample => [
          repoArch,
          measure(coordinator.repository(repoArch.repository).branch, repoArch.arch),
        ],
      );
    this.#gauge(
      "failing_recipes",
      "Recipes of the branch whose build did not pass.",
      this.#repoArches,
      perArchitecture((branch, arch) => branch.notPassed(arch).length),
    );
    this.#gauge(
      "held_back_recipes",
      "Recipes whose change is kept out of the index.",
      this.#repoArches,
      perArchitecture((branch, arch) => branch.holds(arch).size),
    );
    this.#gauge(
      "upstream_recipes",
      "Recipes by the verdict of their watch.",
      inStates(this.#repositories, WATCH_STATES),
      () => store.metrics.watches().map(({ amount, ...labels }) => [labels, amount]),
    );
  }

  #addServer(): void {
    const { store, layout, coordinator } = this.#sources;
    const single = (name: string, help: string, read: () => number | Promise<number>) =>
      this.#gauge(name, help, [{}], async () => [[{}, await read()]]);
    this.#gauge(
      "problems",
      "What keeps the server from fetching, planning or publishing.",
      this.#repositories,
      () =>
        [...coordinator.repositories].map(([repository, { problems }]) => [
          { repository },
          problems.all.length,
        ]),
    );
    single("redis_connected", "1 while the server has a connection to Redis.", () =>
      Number(coordinator.dispatcher.isConnected),
    );
    single("unsent_messages", "Statuses and notices not yet delivered.", () =>
      store.metrics.unsentMessages(),
    );
    single("disk_free_bytes", "Free space for the data directory.", async () => {
      const { bavail, bsize } = await statfs(layout.root);
      return bavail * bsize;
    });
    single("resident_memory_bytes", "The server's memory, without its workers'.", process.memoryUsage.rss);
    single("start_time_seconds", "When the server started.", () => performance.timeOrigin / 1000);
    const release = { version: VERSION };
    this.#gauge("info", "The release of webhooksd.", [release], () => [[release, 1]]);
  }

  #counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter(this.#described(name, help, labelNames));
  }

  #histogram(name: string, help: string): Histogram {
    const histogram = new Histogram({ ...this.#described(name, help, ["arch"]), buckets: BUCKET_SECONDS });
    for (const labels of this.#architectures) histogram.zero(labels);
    return histogram;
  }

  /** Has exactly these `series`, each the sum of the samples with its labels. */
  #gauge(name: string, help: string, series: Labels[], read: () => Sample[] | Promise<Sample[]>): void {
    new Gauge({
      ...this.#described(name, help, Object.keys(series[0] ?? {})),
      async collect() {
        const samples = await read();
        for (const labels of series) {
          const own = samples.filter(([of]) => Object.keys(labels).every((key) => of[key] === labels[key]));
          this.set(
            labels,
            own.reduce((sum, [, value]) => sum + value, 0),
          );
        }
      },
    });
  }

  #described(name: string, help: string, labelNames: string[]) {
    return { name: `webhooksd_${name}`, help, labelNames, registers: [this.#registry] };
  }
}

function inStates(series: Labels[], states: readonly string[]): Labels[] {
  return series.flatMap((labels) => states.map((state) => ({ ...labels, state })));
}
