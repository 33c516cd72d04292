import { noTests } from "../../../tap/results.ts";
import type { Store } from "../../store/store.ts";
import type { TapUpload } from "../../store/tap-uploads.ts";
import type { Entry, TestedEntry } from "../../store/test-history.ts";
import type { TestReport } from "../../store/test-reports.ts";
import type { Outcome, StoredTest } from "../../store/tests.ts";
import type { GridRow } from "../../test-history/grid.ts";
import { labelOf } from "../../test-history/identity.ts";
import { emptyTally } from "../../test-history/tallies.ts";
import type { Services } from "../app-types.ts";
import type { GridView, HistoryEntryView, TestSummaryView, TestView, UploadView } from "../schemas/tests.ts";
import { isoTime } from "./records.ts";

type Origin = NonNullable<TestView["since"]>;

function originOf({ id, run, build, commit }: Entry): Origin {
  return { commit, build, upload: run === null ? id : null };
}

function originOfEntry(store: Store, id: number | null): Origin | null {
  const entry = id === null ? undefined : store.testHistory.get(id);
  return entry ? originOf(entry) : null;
}

/**
 * The origin of a failure that first appears in this report. A pull request's build has no history entry, so its commit
 * is taken from its run.
 */
function originOfTestReport(store: Store, report: TestReport): Origin {
  const entry = store.testHistory.entryOf(report);
  if (entry) return originOf(entry);
  const build = report.build === null ? undefined : store.builds.get(report.build);
  const commit = build ? (store.runs.get(build.run)?.commit ?? null) : report.source;
  return { commit, build: report.build, upload: null };
}

/** Returns a function that converts the stored tests of one report to their API form. */
export function testViewer(store: Store, report: TestReport): (test: StoredTest) => TestView {
  const own = originOfTestReport(store, report);
  const otherArchitectures = store.testReports.onOtherArchitectures(report);
  const paths = new Map<number, string[]>();
  const pathTo = (position: number | null): string[] => {
    if (position === null) return [];
    const parent = paths.has(position) ? undefined : store.tests.at(report.id, position);
    if (parent) paths.set(position, [...pathTo(parent.parent), labelOf(parent).name]);
    return paths.get(position) ?? [];
  };
  return (test) => {
    const { status, change, diagnostics, subtests } = test;
    const fails = status === "fail";
    return {
      ...labelOf(test),
      path: pathTo(test.parent),
      ...{
        status,
        change,
        flaky: test.flaky === 1,
        todoPassed: test.todoPassed === 1,
        diagnostics,
        subtests,
      },
      since: fails ? (originOfEntry(store, test.since) ?? own) : null,
      onlyHere: fails && allPass(otherArchitectures.map((other) => store.tests.outcome(other, test))),
    };
  };
}

function allPass(outcomes: (Outcome | undefined)[]): boolean {
  const ran = outcomes.flatMap((outcome) => (outcome?.status && outcome.status !== "skip" ? outcome : []));
  return ran.length > 0 && ran.every(({ status, todoPassed }) => status === "pass" || todoPassed);
}

export function summaryView(store: Store, report: TestReport | undefined): TestSummaryView {
  if (!report) return { ...emptyTally(), baseline: null, suites: [] };
  return {
    ...report.tally,
    baseline: originOfEntry(store, report.baseline),
    suites: store.testReports.suites(report.id),
  };
}

export function historyView({ store, views }: Services, entry: Entry): HistoryEntryView {
  const build = entry.build === null ? undefined : store.builds.get(entry.build);
  if (!build || entry.run === null) throw new Error(`Entry ${entry.id} of the history has no build.`);
  const { arch, version, release, state, startedAt, finishedAt } = build;
  const run = store.runs.get(entry.run);
  return {
    ...{ id: entry.id, build: build.id, run: entry.run, commit: entry.commit ?? "" },
    commitUrl: views.commitUrl(build.repository, entry.commit),
    author: run?.author ?? null,
    subject: run?.subject ?? "",
    ...{ arch, version, release, state, reused: build.run !== entry.run },
    durationMs: startedAt === null || finishedAt === null ? null : finishedAt - startedAt,
    tests: build.tests ?? noTests(),
    flaky: build.tests ? build.flaky : 0,
    createdAt: isoTime(entry.createdAt),
  };
}

export function columnView(store: Store, entry: Entry): GridView["columns"][number] {
  const version = entry.build === null ? null : (store.builds.get(entry.build)?.version ?? null);
  return { id: entry.id, ...originOf(entry), version, createdAt: isoTime(entry.createdAt) };
}

export function rowView(store: Store, columns: TestedEntry[], { test }: GridRow): GridView["items"][number] {
  const testReports = columns.map(({ report }) => report);
  return { ...labelOf(test), cells: store.tests.statusesIn(testReports, test) };
}

export function uploadView(store: Store, { report, createdAt, ...upload }: TapUpload): UploadView {
  const { tests, changes, flaky } =
    (report === null ? undefined : store.testReports.get(report))?.tally ?? emptyTally();
  return { ...upload, ok: upload.state !== "failed", tests, changes, flaky, createdAt: isoTime(createdAt) };
}
