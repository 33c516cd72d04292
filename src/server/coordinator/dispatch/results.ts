import { sha256 } from "../../../lib/system/hash.ts";
import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import { count } from "../../../lib/system/words.ts";
import { packageSummarySchema } from "../../../package/meta.ts";
import { abiInfoOf } from "../../../plan/abi-info.ts";
import type { BuildResult } from "../../../protocol/worker-api.ts";
import { contentHash, fingerprintOf } from "../../../repository/sign-package.ts";
import { hasTests } from "../../../tap/results.ts";
import type { Build } from "../../store/builds.ts";
import { BRANCH_GROUP } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import type { TestReport } from "../../store/test-reports.ts";
import { recordIfOnBranch } from "../../test-history/branch-builds.ts";
import { labelOf } from "../../test-history/identity.ts";
import type { TestReportSubject } from "../../test-history/report-writer.ts";

/** Memoized, so that it can be worked out before the transaction that records the result. */
export const abiInfoOfResult = memoizeWeakly(({ packages, linkage }: BuildResult) =>
  abiInfoOf(packages, linkage),
);

/** Ends a build with its worker's result. A pass that contradicts itself or the build is recorded as a failure. */
export function recordResult(store: Store, build: Build, result: BuildResult): void {
  const inconsistency = result.state === "passed" ? inconsistencyIn(store, build, result) : undefined;
  const { state, reason } = inconsistency ? { state: "failed" as const, reason: inconsistency } : result;
  store.transaction(() => {
    const report = hasTests(result.tests) ? store.testReports.ofAttempt(build) : undefined;
    const flaky = report?.tally.flaky ?? 0;
    store.builds.update(build.id, {
      ...{ state, phases: result.phases, tests: hasTests(result.tests) ? result.tests : null, flaky },
      testing: result.testing ?? null,
      warnings: result.warnings ?? [],
      hasInstallTest: result.hasInstallTest === false ? 0 : 1,
      installFailures: result.installFailures ?? [],
      // A failure counts for the branch either way: it can only hold a change back.
      previewOnly: result.state === "passed" && result.reusedObjects && build.group !== BRANCH_GROUP ? 1 : 0,
      reason: state === "passed" ? reason + flakinessNote(store, build, report) : reason,
      failure: inconsistency ? null : failureOf(store, result, report),
    });
    if (report && state !== "error") {
      store.testReports.markConclusive(report.id);
      store.testHistory.setTestReport(build.id, report.id);
    }
    if (build.kind === "retest") return;
    store.sourceHashes.remember(build, result.sourceHashes);
    store.summaries.saveDocuments(build.id, result.documents);
    recordIfOnBranch(store, build);
    if (state !== "passed") return;
    const packages = result.packages.map((meta) => ({
      ...packageSummarySchema.parse(meta),
      contentHash: contentHash(meta),
    }));
    const fingerprint = fingerprintOf(packages.map((item) => item.contentHash));
    store.builds.update(build.id, { packages, fingerprint });
    store.outputs.save(build.id, result.packages, abiInfoOfResult(result), result.materials);
  });
}

/** The keys under which the test report of the build's current attempt is stored. */
export function subjectOf(build: Build): TestReportSubject {
  const { id, attempt, repository, recipe, arch, tree, key, inputs, untrusted } = build;
  const fingerprints = inputs.map((input) => `${input.recipe} ${input.fingerprint}`).sort();
  // `untrusted` is part of the hash, so that a result from an outsider's pull request cannot mark a trusted build as
  // flaky.
  const all = sha256([key, untrusted, ...fingerprints].join("\n"));
  // A retest has only some of the recipe's tests, so compared with a build it would seem to have lost the others.
  const name = build.kind === "retest" ? `${recipe} retest` : recipe;
  return { repository, name, arch, build: id, attempt, source: tree, inputs: all };
}

/**
 * The sentence to add to a pass if the same inputs have failed before: in an earlier attempt, which left
 * `build.failure`, or in another build's tests.
 */
function flakinessNote(store: Store, build: Build, report: TestReport | undefined): string {
  const others = report ? store.testReports.withSameInputs(report) : [];
  const testsFailed = others.some((other) => store.testReports.get(other)?.tally.tests.fail);
  if (!testsFailed && !build.failure) return "";
  const tests = report?.tally.flaky ? ` (${count(report.tally.flaky, "test")})` : "";
  return ` It is flaky${tests}: an earlier attempt with the same inputs failed.`;
}

function failureOf(store: Store, { failure }: BuildResult, report: TestReport | undefined): Build["failure"] {
  if (!failure) return null;
  const { text, logLine, logOffset, isTest } = failure;
  const test = isTest && report ? store.tests.firstFailure(report.id) : undefined;
  return { text, logLine, logOffset, test: test ? labelOf(test) : null };
}

function inconsistencyIn(store: Store, build: Build, result: BuildResult): string | undefined {
  const { packages } = result;
  if (result.tests.fail > 0) return "The worker reported a pass with failing tests.";
  if (build.kind === "retest") return undefined;
  const main = packages.find((meta) => meta.name === build.recipe);
  const foreign = packages.some((meta) => meta.recipe !== build.recipe || meta.arch !== build.arch);
  if (
    main?.version !== build.version ||
    foreign ||
    new Set(packages.map((meta) => meta.name)).size < packages.length
  ) {
    return `The worker sent packages that are not those of ${build.recipe} ${build.version} for ${build.arch}.`;
  }
  // Two architectures may download a source at the same time, when no hash is remembered yet, so the later result is
  // compared here.
  const changed = store.sourceHashes.changedSource(build, result.sourceHashes);
  return (
    changed &&
    `${changed} has changed since it was first downloaded. Check it, then give its sha256 in the recipe.`
  );
}
