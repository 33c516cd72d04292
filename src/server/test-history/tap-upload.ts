import { setImmediate as letOthersRun } from "node:timers/promises";
import { count } from "../../lib/system/words.ts";
import {
  aggregate,
  countsInWords,
  failuresInWords,
  type Listener,
  type Summary,
  syntheticFailureFor,
  unexplainedSkip,
} from "../../tap/aggregate.ts";
import { suitesFromConsole } from "../../tap/converters/console.ts";
import { hasTests } from "../../tap/results.ts";
import { suiteFromTap } from "../../tap/suite.ts";
import type { Store } from "../store/store.ts";
import type { TapUpload } from "../store/tap-uploads.ts";
import { UPLOADED } from "../store/test-history.ts";
import type { TestReport } from "../store/test-reports.ts";
import { type AddTest, writeTestReport } from "./report-writer.ts";

export interface TapDelivery extends Pick<TapUpload, "suite" | "arch" | "commit"> {
  /** Whether the content is the output of several test programs in a row, to be split into one suite for each. */
  split: boolean;
  content: AsyncIterable<Uint8Array>;
}

/** Judges uploaded TAP as it streams in, and adds it to its suite's history. Uploads have no effect on builds. */
export async function receiveTap(store: Store, delivery: TapDelivery): Promise<TapUpload> {
  const { suite, arch, commit, split, content } = delivery;
  const name = { repository: UPLOADED, name: suite, arch };
  const open = (): AsyncIterable<Uint8Array> => yieldingBetween(content);
  const suites = split ? suitesFromConsole(suite, open) : [suiteFromTap(suite, open)];
  const subject = { ...name, build: null, attempt: null, source: commit, inputs: commit };
  const { report, result: summary } = await writeTestReport(store, subject, (add) =>
    aggregate(suites, listenerFor(add)),
  );
  return store.transaction(() => {
    // An upload with no tests must not become a baseline: the next upload's tests would all count as added.
    const conclusiveReport = report && hasTests(summary) ? report.id : null;
    if (conclusiveReport !== null) store.testReports.markConclusive(conclusiveReport);
    const series = store.testHistory.series(name);
    const id = store.testHistory.add({ series, build: null, run: null, commit, report: conclusiveReport });
    const upload = { id, report: report?.id ?? null, suite, arch, commit, createdAt: Date.now() };
    const judged = { ...upload, ...verdictOf(summary, report) };
    store.tapUploads.add(judged);
    return judged;
  });
}

async function* yieldingBetween(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    yield chunk;
    await letOthersRun();
  }
}

function listenerFor(add: AddTest): Listener {
  return {
    async addPoints(suite, points) {
      // Clone the points: in V8, a substring keeps the whole input chunk that it was cut from in memory.
      for (const point of structuredClone(points)) await add({ suite, ...point });
    },
    async endSuite(suite) {
      const synthetic = syntheticFailureFor(suite);
      if (synthetic) await add({ suite: suite.name, ...synthetic });
    },
  };
}

function verdictOf(summary: Summary, report: TestReport | undefined): Pick<TapUpload, "state" | "reason"> {
  const sentence = (text: string): string => `${text.replace(/\.$/, "")}.`;
  const causes = [...failuresInWords(summary), ...unexplainedSkip(summary)];
  if (causes.length > 0) return { state: "failed", reason: sentence(causes.join("; ")) };
  if (!report) return { state: "skipped", reason: sentence(`No tests ran: ${summary.suites[0]?.skipped}`) };
  const { flaky } = report.tally;
  const caveat = flaky > 0 ? `; ${count(flaky, "test is", "tests are")} flaky` : "";
  return { state: "passed", reason: `Tests: ${countsInWords(summary)}${caveat}.` };
}
