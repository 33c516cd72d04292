import { BuildStore } from "./builds.ts";
import { DashboardQueries } from "./dashboard-queries.ts";
import { Database } from "./database.ts";
import { DeliveryStore } from "./deliveries.ts";
import { EventStore } from "./events.ts";
import { FeedStore } from "./feed.ts";
import type { Integrity } from "./integrity.ts";
import { MetricStore } from "./metrics.ts";
import { NoticeStore } from "./notices.ts";
import { OutboxStore } from "./outbox.ts";
import { OutputStore } from "./outputs.ts";
import { PublicationStore, type RepoArch } from "./publications.ts";
import { PullRequestStore } from "./pull-requests.ts";
import { RebuildStore } from "./rebuilds.ts";
import { advanceCounters } from "./restored.ts";
import { RetentionStore } from "./retention.ts";
import { RunStore } from "./runs.ts";
import { ScrubStore } from "./scrub.ts";
import { SessionStore } from "./sessions.ts";
import { SourceHashStore } from "./source-hashes.ts";
import { SummaryStore } from "./summaries.ts";
import { TapUploadStore } from "./tap-uploads.ts";
import { TestHistoryStore } from "./test-history.ts";
import { TestReportStore } from "./test-reports.ts";
import { TestStore } from "./tests.ts";
import { TrialStore } from "./trials.ts";
import { TrustedKeyStore } from "./trusted-keys.ts";
import { UpstreamClaimStore } from "./upstream-claims.ts";
import { UpstreamJobStore } from "./upstream-jobs.ts";
import { WaitStore } from "./waits.ts";
import { WatchStore } from "./watches.ts";
import { WorkerTokenStore } from "./worker-tokens.ts";

/**
 * Everything that the server keeps in SQLite. Released migrations cannot change, so some SQL names differ from the
 * code's:
 *
 * | SQL                           | code                   |
 * |-------------------------------|------------------------|
 * | line                          | concurrency group      |
 * | errands, errand               | upstream job           |
 * | test_sheets, sheet            | test report            |
 * | is_evidence                   | conclusive             |
 * | troubles                      | incident               |
 * | notice_marks                  | checkpoint             |
 * | news, told                    | announcement, notified |
 */
export interface Store {
  /**
   * A random id, generated when the database is created. It keeps apart the keys of two servers that share one Redis.
   */
  serverId: string;
  integrity: Integrity;
  waits: WaitStore;
  events: EventStore;
  sessions: SessionStore;
  dashboard: DashboardQueries;
  deliveries: DeliveryStore;
  runs: RunStore;
  builds: BuildStore;
  feed: FeedStore;
  notices: NoticeStore;
  outputs: OutputStore;
  summaries: SummaryStore;
  tests: TestStore;
  testReports: TestReportStore;
  testHistory: TestHistoryStore;
  tapUploads: TapUploadStore;
  sourceHashes: SourceHashStore;
  publications: PublicationStore;
  trustedKeys: TrustedKeyStore;
  pullRequests: PullRequestStore;
  scrub: ScrubStore;
  rebuilds: RebuildStore;
  watches: WatchStore;
  upstreamJobs: UpstreamJobStore;
  upstreamClaims: UpstreamClaimStore;
  workerTokens: WorkerTokenStore;
  trials: TrialStore;
  outbox: OutboxStore;
  metrics: MetricStore;
  retention: RetentionStore;
  /** For a database that others have seen a later state of. */
  advanceCounters(configured: RepoArch[]): void;
  transaction<Result>(work: () => Result): Result;
  close(): void;
}

export function openStore(path: string): Store {
  const database = new Database(path);
  return {
    serverId: database.column<string>("SELECT id FROM server").join(""),
    integrity: database.integrity,
    waits: new WaitStore(database),
    events: new EventStore(database),
    sessions: new SessionStore(database),
    dashboard: new DashboardQueries(database),
    deliveries: new DeliveryStore(database),
    runs: new RunStore(database),
    builds: new BuildStore(database),
    feed: new FeedStore(database),
    notices: new NoticeStore(database),
    outputs: new OutputStore(database),
    summaries: new SummaryStore(database),
    tests: new TestStore(database),
    testReports: new TestReportStore(database),
    testHistory: new TestHistoryStore(database),
    tapUploads: new TapUploadStore(database),
    sourceHashes: new SourceHashStore(database),
    publications: new PublicationStore(database),
    trustedKeys: new TrustedKeyStore(database),
    pullRequests: new PullRequestStore(database),
    scrub: new ScrubStore(database),
    rebuilds: new RebuildStore(database),
    watches: new WatchStore(database),
    upstreamJobs: new UpstreamJobStore(database),
    upstreamClaims: new UpstreamClaimStore(database),
    workerTokens: new WorkerTokenStore(database),
    trials: new TrialStore(database),
    outbox: new OutboxStore(database),
    retention: new RetentionStore(database),
    metrics: new MetricStore(database),
    advanceCounters: (configured) => advanceCounters(database, configured),
    transaction: (work) => database.transaction(work),
    close: () => database.close(),
  };
}
