import { BuildStore } from "./builds.ts";
import { StandingStore } from "./dashboard-queries.ts";
import { Database } from "./database.ts";
import { DeliveryStore } from "./deliveries.ts";
import { EventStore } from "./events.ts";
import { FeedStore } from "./feed.ts";
import { MeasureStore } from "./metrics.ts";
import { NoticeStore } from "./notices.ts";
import { OutboxStore } from "./outbox.ts";
import { OutputStore } from "./outputs.ts";
import { PublicationStore } from "./publications.ts";
import { RetentionStore } from "./retention.ts";
import { RunStore } from "./runs.ts";
import { SessionStore } from "./sessions.ts";
import { SourceHashStore } from "./source-hashes.ts";
import { TapUploadStore } from "./tap-uploads.ts";
import { TestHistoryStore } from "./test-history.ts";
import { SheetStore } from "./test-reports.ts";
import { TestStore } from "./tests.ts";
import { TrialStore } from "./trials.ts";
import { ErrandStore } from "./upstream-jobs.ts";
import { WatchStore } from "./watches.ts";

/** The record of everything that the server knows. */
export interface Store {
  /** Made with the database. It keeps two servers on one Redis apart. */
  serverId: string;
  events: EventStore;
  sessions: SessionStore;
  standings: StandingStore;
  deliveries: DeliveryStore;
  runs: RunStore;
  builds: BuildStore;
  feed: FeedStore;
  notices: NoticeStore;
  outputs: OutputStore;
  tests: TestStore;
  sheets: SheetStore;
  testHistory: TestHistoryStore;
  tapUploads: TapUploadStore;
  sourceHashes: SourceHashStore;
  publications: PublicationStore;
  watches: WatchStore;
  errands: ErrandStore;
  trials: TrialStore;
  outbox: OutboxStore;
  measures: MeasureStore;
  retention: RetentionStore;
  transaction<Result>(work: () => Result): Result;
  close(): void;
}

export function openStore(path: string): Store {
  const database = new Database(path);
  return {
    serverId: database.column<string>("SELECT id FROM server").join(""),
    events: new EventStore(database),
    sessions: new SessionStore(database),
    standings: new StandingStore(database),
    deliveries: new DeliveryStore(database),
    runs: new RunStore(database),
    builds: new BuildStore(database),
    feed: new FeedStore(database),
    notices: new NoticeStore(database),
    outputs: new OutputStore(database),
    tests: new TestStore(database),
    sheets: new SheetStore(database),
    testHistory: new TestHistoryStore(database),
    tapUploads: new TapUploadStore(database),
    sourceHashes: new SourceHashStore(database),
    publications: new PublicationStore(database),
    watches: new WatchStore(database),
    errands: new ErrandStore(database),
    trials: new TrialStore(database),
    outbox: new OutboxStore(database),
    retention: new RetentionStore(database),
    measures: new MeasureStore(database),
    transaction: (work) => database.transaction(work),
    close: () => database.close(),
  };
}
