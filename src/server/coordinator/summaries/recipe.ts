import { shorten } from "../../../lib/system/printable.ts";
import type { Artifact } from "../../../plan/artifact.ts";
import type { WantedRecipe } from "../../../plan/wanted.ts";
import { type Found, groupBy, mergeArchitectures } from "../../../summary/differences.ts";
import { compareLicences, findNews } from "../../../summary/documents.ts";
import { hasPassed } from "../../../summary/outline.ts";
import { comparePackages, type Output } from "../../../summary/packages.ts";
import type { RecipeChange, Result } from "../../../summary/schema.ts";
import type { Build } from "../../store/builds.ts";
import type { Store } from "../../store/store.ts";
import type { StoredTest } from "../../store/tests.ts";
import { labelOf } from "../../test-history/identity.ts";

const LONGEST_REASON = 1000;
const EVERYWHERE = { after: 0, until: Number.MAX_SAFE_INTEGER };

/** A recipe on one architecture: as the run's commit has it, as it is published, and its build in the run. */
export interface Side {
  arch: string;
  wanted: WantedRecipe | undefined;
  published: Artifact | undefined;
  build: Build | undefined;
}

export function compareRecipe(
  store: Store,
  recipe: string,
  allSides: Side[],
  { droppedPatches = [], expectedNeeds }: { droppedPatches?: string[]; expectedNeeds?: string[] },
): RecipeChange {
  const sides = allSides.map((side) => ({
    ...side,
    old: side.published && store.builds.get(side.published.build),
  }));
  const wanted = sides.find((side) => side.wanted)?.wanted;
  const old = sides.find((side) => side.old)?.old;
  const needsRelease = old && old.version === wanted?.version && old.release !== wanted.release;
  const versionOf = (some: Build | WantedRecipe | undefined) =>
    some?.version ? some.version + (needsRelease ? `-r${some.release}` : "") : null;

  const found = sides.flatMap(({ arch, old, build }): Found[] => [
    { arch, kind: "patches-dropped", names: droppedPatches },
    ...(build ? [newWarnings(old, build), ...compareTests(store, old, build)] : []),
  ]);
  const outputOf = (build: Build | undefined): Output | undefined =>
    build && { metas: store.outputs.metas(build.id), exports: store.outputs.abiInfo(build.id).exports };
  // A build that did not pass has no packages, which does not mean that it would remove the published ones.
  const pairs = sides
    .filter(({ wanted, build }) => !wanted || (build && hasPassed(build)))
    .map(({ arch, old, build }) => ({ arch, before: outputOf(old), after: outputOf(build) }));
  return {
    recipe,
    change: !wanted ? "removed" : old ? "changed" : "added",
    before: versionOf(old),
    after: versionOf(wanted),
    results: resultsOf(sides.flatMap(({ build }) => build ?? [])),
    differences: mergeArchitectures(found),
    packages: comparePackages(pairs, expectedNeeds),
    ...compareDocuments(store, sides),
  };
}

/** One result for all builds that ended in the same way. */
export function resultsOf(builds: Build[]): Result[] {
  const likeness = ({ state, testing, tests, phases }: Build) =>
    JSON.stringify([state, testing, tests, phases.find((phase) => phase.state === "failed")?.name]);
  return groupBy(builds, likeness).map((alike) => {
    const [{ id, state, reason, testing, tests }] = alike;
    return {
      ...{ architectures: alike.map(({ arch }) => arch), build: id, state, testing, tests },
      reason: state === "passed" ? "" : shorten(reason, LONGEST_REASON),
    };
  });
}

function newWarnings(old: Build | undefined, { arch, version, warnings }: Build): Found {
  const known =
    old?.warnings.flatMap(({ message }) => [message, message.replaceAll(old.version, version)]) ?? [];
  const names = warnings.filter(({ message }) => !known.includes(message));
  return { arch, kind: "warnings-new", names: names.map(({ check, message }) => `${check}: ${message}`) };
}

/** A published build has no failing test, so each failure is new. */
function compareTests({ tests, testReports }: Store, old: Build | undefined, build: Build): Found[] {
  const { arch } = build;
  const before = old ? testReports.lastConclusiveOf(old.id) : null;
  const now = build.tests ? testReports.lastConclusiveOf(build.id) : null;
  const hasSuites = [before, now].some(
    (id) => id !== null && (testReports.get(id)?.tally.suiteCount ?? 0) > 1,
  );
  const nameOf = (test: StoredTest) => (hasSuites ? `${test.suite}: ` : "") + labelOf(test).name;
  const onlyIn = (report: number | null, other: number | null) =>
    report === null
      ? []
      : tests.absentFrom(other ?? 0, report, EVERYWHERE).filter(({ parent }) => parent === null);
  const filter = { statuses: ["fail" as const], notable: true, topLevel: true as const };
  const failing = now === null ? [] : tests.matching(now, EVERYWHERE, filter, Number.MAX_SAFE_INTEGER);
  const found: Found[] = [{ arch, kind: "tests-failing", names: failing.map(nameOf) }];
  if (!old) return found;
  const added = onlyIn(now, before).filter(({ status }) => status !== "fail");
  // A build that failed may have stopped before some of its tests.
  const gone = hasPassed(build) ? onlyIn(before, now) : [];
  return [
    ...found,
    { arch, kind: "tests-added", names: added.map(nameOf) },
    { arch, kind: "tests-gone", names: gone.map(nameOf) },
  ];
}

/** Sources seldom differ by architecture, so one speaks for all: if possible, one whose published build has a record. */
function compareDocuments(
  { summaries }: Store,
  sides: (Side & { old: Build | undefined })[],
): Pick<RecipeChange, "licences" | "news"> {
  const pairs = sides.flatMap(({ old, build }) => {
    const after = old && build && summaries.documents(build.id);
    return after ? { old, build, before: summaries.documents(old.id), after } : [];
  });
  const pair = pairs.find(({ before }) => before) ?? pairs[0];
  if (!pair) return { licences: [], news: null };
  const { old, build, before, after } = pair;
  const urlsOf = ({ sourceUrls }: Build) => sourceUrls.map((url) => url.reveal()).join();
  const hasSameSources = old.version === build.version && urlsOf(old) === urlsOf(build);
  return {
    licences: before ? compareLicences(before, after) : hasSameSources ? [] : null,
    news: findNews(before, after, { before: old.version, after: build.version }),
  };
}
