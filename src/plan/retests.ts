import { sha256 } from "../lib/system/hash.ts";
import { listInWords } from "../lib/system/words.ts";
import { type Artifact, type ArtifactSet, asInput, type Input, needsMetBy } from "./artifact.ts";
import { baseAmong, isBase, withBase } from "./base/members.ts";

/** A job that runs the install test of a passed build again, with other builds of what it needs to run. */
export interface Retest {
  /** A hash of the packages under test and of their run-time closure. Results are remembered by it. */
  key: string;
  subject: Artifact;
  /** The subject's own build, its closure, and what its `@test` may ask for. */
  inputs: Input[];
  cause: string;
}

export interface RetestResult {
  build: number;
  /** Names each test or finding that failed, in the same way from run to run. Empty if the retest passed. */
  failures: string[];
}

export interface RetestContext {
  /** The configuration's `base`. */
  baseNames: readonly string[];
  published: ArtifactSet;
  /** By key, the jobs that this run has given up on. */
  abandoned: ReadonlyMap<string, number>;
  history: { retest(key: string): RetestResult | undefined };
}

export type RetestStatus =
  /** It passed with this set, or fails no worse than with the published one. `build` is the job that tells, if any. */
  | { kind: "good"; build?: number }
  | { kind: "needed"; retest: Retest }
  /** This retest was cancelled, or ended in an error. */
  | { kind: "abandoned"; build: number }
  /** This job has `failures` that the published set does not have. */
  | { kind: "regressed"; build: number; failures: string[] };

/** Whether `user` is known to work when installed with the builds of `set`, and if not, what would tell. */
export function retestStatus(user: Artifact, set: ArtifactSet, context: RetestContext): RetestStatus {
  if (!user.hasInstallTest) return { kind: "good" };
  const { published, history } = context;
  const closure = runtimeClosure(user, set);
  const isPublished = published.get(user.recipe)?.build === user.build;
  const sinceBuild = missingFrom(user.inputs, closure);
  const changed = isPublished ? missingFrom(runtimeClosure(user, published), closure) : sinceBuild;
  if (sinceBuild.length === 0 || changed.length === 0) return { kind: "good" };

  const key = retestKey(user, closure);
  const result = history.retest(key);
  if (!result) {
    const cause = `It runs with ${listInWords(changed.map(({ recipe }) => recipe))}, which changed.`;
    return ask({ key, subject: user, cause }, set, context);
  }
  if (result.failures.length === 0) return { kind: "good", build: result.build };
  if (!isPublished) return { kind: "regressed", ...result };
  // An earlier pass with the published set is not trusted here: a test may have begun to fail by itself, as by a date.
  const baselineKey = sha256(`${retestKey(user, runtimeClosure(user, published))} after ${result.build}`);
  return againstPublished(user, result, { key: baselineKey, job: "Retest" }, context);
}

/**
 * Whether the install test that failed in a rebuild of the published `user` fails with the published packages too. The
 * answer is remembered for that rebuild, so it still stands once the change is published.
 */
export function failedRebuildStatus(
  user: Artifact,
  { build, installFailures }: { build: number; installFailures: string[] },
  context: RetestContext,
): RetestStatus {
  const key = sha256(`${retestKey(user, [])} after ${build}`);
  return againstPublished(user, { build, failures: installFailures }, { key, job: "Build" }, context);
}

/** Compares a job's failures with those of a retest, under `key`, that has only published packages. */
function againstPublished(
  user: Artifact,
  { build, failures }: RetestResult,
  { key, job }: { key: string; job: "Build" | "Retest" },
  context: RetestContext,
): RetestStatus {
  const baseline = context.history.retest(key);
  if (!baseline) {
    const cause = `${job} ${build} failed. This retest tells whether it fails with the published packages too.`;
    return ask({ key, subject: user, cause }, context.published, context);
  }
  const added = failures.filter((failure) => !baseline.failures.includes(failure));
  return added.length > 0 ? { kind: "regressed", build, failures: added } : { kind: "good", build };
}

function ask(retest: Omit<Retest, "inputs">, set: ArtifactSet, context: RetestContext): RetestStatus {
  const build = context.abandoned.get(retest.key);
  if (build !== undefined) return { kind: "abandoned", build };
  return {
    kind: "needed",
    retest: { ...retest, inputs: inBaseOf(set, retest.subject, inputsFor(retest.subject, set), context) },
  };
}

/** Those of the `builds` whose packages are not among the `known` ones. */
function missingFrom(known: Pick<Input, "recipe" | "fingerprint">[], builds: Artifact[]): Artifact[] {
  const fingerprints = new Map(known.map(({ recipe, fingerprint }) => [recipe, fingerprint]));
  return builds.filter(({ recipe, fingerprint }) => fingerprints.get(recipe) !== fingerprint);
}

/** A clause that says what a retest found. `subject` is "its" or "app's". */
export function describeRegression(subject: string, { failures }: RetestResult): string {
  return `${subject} install test fails with the new packages (${listInWords(failures, 2)})`;
}

/** All of `set` that must be installed for `user` to run, without `user` itself. */
export function runtimeClosure(user: Artifact, set: ArtifactSet): Artifact[] {
  const found = new Map([[user.recipe, user]]);
  for (const member of found.values()) {
    // Of several providers, the one that it was built with is meant.
    const likely = member.inputs.flatMap(({ recipe }) => set.get(recipe) ?? []);
    for (const need of member.needs) {
      const meets = ({ provides }: Artifact) => provides.has(need);
      const provider = likely.find(meets) ?? [...set.values()].find(meets);
      if (provider && !found.has(provider.recipe)) found.set(provider.recipe, provider);
    }
  }
  return [...found.values()].slice(1);
}

/** All of `set` that may need one of the `providers` to run, directly or not. */
export function runtimeUsersOf(providers: Artifact[], set: ArtifactSet): Artifact[] {
  const found = new Set<Artifact>();
  for (let last = providers; last.length > 0; ) {
    const names = new Set(last.flatMap(({ provides }) => [...provides]));
    last = [];
    for (const user of set.values()) {
      if (user.needs.size === 0 || found.has(user) || ![...user.needs].some((need) => names.has(need)))
        continue;
      found.add(user);
      last.push(user);
    }
  }
  return [...found];
}

function retestKey(user: Artifact, closure: Artifact[]): string {
  const fingerprints = closure.map(({ fingerprint }) => fingerprint).sort();
  return sha256(["retest", user.key, user.fingerprint, ...fingerprints].join(" "));
}

/** The recipe's test-dependencies were among its build's inputs, so all of those are offered. The worker takes what it needs. */
export function inputsFor(user: Artifact, set: ArtifactSet): Input[] {
  const offered = [user, ...user.inputs.flatMap(({ recipe }) => set.get(recipe) ?? [])];
  const all = new Map(
    offered.flatMap((each) => [each, ...runtimeClosure(each, set)]).map((each) => [each.recipe, each]),
  );
  return [...all.set(user.recipe, user).values()].map((each) =>
    asInput(each, needsMetBy(user, each).length > 0),
  );
}

/** Adds the base that `set` has to a retest's inputs. Packages that were built on the host are retested there. */
function inBaseOf(set: ArtifactSet, user: Artifact, inputs: Input[], { baseNames }: RetestContext): Input[] {
  if (user.stage === "host" || baseNames.length === 0) return inputs;
  // The base's members are nearly always among the inputs, which saves searching the whole set.
  const near = baseAmong(
    inputs.flatMap(({ recipe }) => set.get(recipe) ?? []),
    baseNames,
  );
  const base = isBase(near) ? near : baseAmong(set.values(), baseNames);
  return isBase(base) ? withBase(inputs, base) : inputs;
}
