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
  /** It passed with this set, or fails no worse than with the published one. `build` is the retest, if one was needed. */
  | { kind: "good"; build?: number }
  | { kind: "needed"; retest: Retest }
  /** This retest was cancelled, or ended in an error. */
  | { kind: "abandoned"; build: number }
  /** This retest has `failures` that the published set does not have. */
  | { kind: "regressed"; build: number; failures: string[] };

/** Whether `user` is known to work when installed with the builds of `set`, and if not, what would tell. */
export function retestStatus(user: Artifact, set: ArtifactSet, context: RetestContext): RetestStatus {
  if (!user.hasInstallTest) return { kind: "good" };
  const { published, history, abandoned } = context;
  const closure = runtimeClosure(user, set);
  const builtWith = new Map(user.inputs.map(({ recipe, fingerprint }) => [recipe, fingerprint]));
  const isPublished = published.get(user.recipe)?.build === user.build;
  const sinceBuild = closure.filter(({ recipe, fingerprint }) => builtWith.get(recipe) !== fingerprint);
  const changed = isPublished ? unpublishedAmong(closure, published) : sinceBuild;
  if (sinceBuild.length === 0 || changed.length === 0) return { kind: "good" };

  const ask = (key: string, others: ArtifactSet, cause: string): RetestStatus => {
    const build = abandoned.get(key);
    if (build !== undefined) return { kind: "abandoned", build };
    return {
      kind: "needed",
      retest: { key, subject: user, inputs: inBaseOf(others, user, inputsFor(user, others), context), cause },
    };
  };
  const key = retestKey(user, closure);
  const result = history.retest(key);
  if (!result)
    return ask(key, set, `It runs with ${listInWords(changed.map(({ recipe }) => recipe))}, which changed.`);
  if (result.failures.length === 0) return { kind: "good", build: result.build };
  if (!isPublished) return { kind: "regressed", ...result };

  // An earlier pass with the published set is not trusted here: a test may have begun to fail by itself, as by a date.
  const baselineKey = sha256(`${retestKey(user, runtimeClosure(user, published))} after ${result.build}`);
  const baseline = history.retest(baselineKey);
  if (!baseline)
    return ask(
      baselineKey,
      published,
      `Retest ${result.build} failed. This one tells whether it fails with the published packages too.`,
    );
  const failures = result.failures.filter((failure) => !baseline.failures.includes(failure));
  return failures.length > 0
    ? { kind: "regressed", build: result.build, failures }
    : { kind: "good", build: result.build };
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

/** Those of these builds whose packages differ from the published ones. */
export function unpublishedAmong(builds: Artifact[], published: ArtifactSet): Artifact[] {
  return builds.filter(({ recipe, fingerprint }) => published.get(recipe)?.fingerprint !== fingerprint);
}

/** `changed`, and all of `set` that may need one of them to run, directly or not. */
export function withRuntimeUsers(changed: Artifact[], set: ArtifactSet): Artifact[] {
  const found = new Set(changed);
  for (let last = changed; last.length > 0; ) {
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
