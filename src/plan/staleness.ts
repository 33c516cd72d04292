import { listInWords } from "../lib/system/words.ts";
import { unmetConstraints } from "../package/relations.ts";
import { constraintText } from "../recipe/constraints.ts";
import type { AbiInfo } from "./abi-info.ts";
import { type Artifact, type Input, needsMetBy } from "./artifact.ts";
import { isOnlyFromBase } from "./base/members.ts";
import { droppedSymbols, type Examined, isPluginOf, lostPaths, resizedVariables } from "./evidence.ts";

export type RebuildPolicy = "soname" | "always" | "never";

export interface PastBuilds {
  artifact(build: number): Artifact;
  abiInfo(build: number): AbiInfo;
}

const MOST_REMEMBERED = 400_000;

/**
 * Judges whether a build can still be used once one of its inputs has been replaced. Each objection is a clause for a
 * reason's sentence.
 */
export class Staleness {
  readonly #past: PastBuilds;
  // Cached, since ABI information is large and never changes, and the same builds are compared after every result.
  readonly #answers = new Map<string, string | undefined>();

  constructor(past: PastBuilds) {
    this.#past = past;
  }

  /** Why `user` cannot go with `replacement` under this policy. Under `never`, only breakage counts. */
  objection(user: Artifact, input: Input, replacement: Artifact, policy: RebuildPolicy): string | undefined {
    if (input.fingerprint === replacement.fingerprint) return undefined;
    const pair = `${user.build} ${input.build} ${replacement.build}`;
    const original = () => this.#past.artifact(input.build);
    const breakage = this.#cached(`breakage ${pair}`, () => this.#breakage(user, original(), replacement));
    if (breakage || policy === "never") return breakage;
    const doubt = this.#cached(
      `doubt ${pair}`,
      () =>
        this.#embeddedChange(user, original(), replacement) ??
        this.#pluginInterfaceChange(user, original(), replacement) ??
        this.#lostPaths(user, original(), replacement),
    );
    return doubt ?? (policy === "always" && !isOnlyFromBase(input) ? `${input.recipe} changed` : undefined);
  }

  #cached(question: string, answer: () => string | undefined): string | undefined {
    if (!this.#answers.has(question)) {
      if (this.#answers.size >= MOST_REMEMBERED) this.#answers.clear();
      this.#answers.set(question, answer());
    }
    return this.#answers.get(question);
  }

  /** Why the installed `user` would stop working. */
  #breakage(user: Artifact, original: Artifact, replacement: Artifact): string | undefined {
    const name = replacement.recipe;
    const needs = needsMetBy(user, original);
    const lost = needs.filter((need) => !replacement.provides.has(need));
    if (lost.length > 0) return `${name} no longer provides ${listInWords(lost)}`;

    const unmet = unmetConstraints(user.packages, replacement.packages)
      .map(({ constraint }) => constraint)
      .find((constraint) => original.packages.some((each) => each.name === constraint.name));
    if (unmet) return `${name} does not meet ${constraintText(unmet)}`;

    const [oldSlot, newSlot] = [original, replacement].map((artifact) => artifact.packages[0]?.slot);
    if (needs.length > 0 && oldSlot !== newSlot) return `${name} moved from ${oldSlot} to ${newSlot}`;

    const own = this.#examine(user);
    const [before, after] = [this.#past.abiInfo(original.build), this.#past.abiInfo(replacement.build)];
    const dropped = droppedSymbols(own, before, after);
    if (dropped.length > 0) return `${name} no longer exports ${listInWords(dropped)}`;

    const resized = resizedVariables(own, before, after);
    if (resized.length > 0) return `${name} changed the size of ${listInWords(resized)}`;

    if (needs.length === 0) return undefined;
    const owned = new Set(own.abiInfo.paths);
    const clashes = after.paths.filter((path) => owned.has(path)).map((path) => `/${path}`);
    if (clashes.length > 0) return `${name} now also owns ${listInWords(clashes)}`;
    return this.#lostPaths(user, original, replacement);
  }

  /** Breakage if `user` needs the dependency to run. Otherwise the path may only be on record, from its build. */
  #lostPaths(user: Artifact, original: Artifact, replacement: Artifact): string | undefined {
    const lost = lostPaths(this.#examine(user), this.#examine(original), this.#examine(replacement));
    return lost.length > 0 ? `${replacement.recipe} no longer has ${listInWords(lost)}` : undefined;
  }

  /** No soname guards the interface between a program and its plugins, so any change of its headers counts. */
  #pluginInterfaceChange(user: Artifact, original: Artifact, replacement: Artifact): string | undefined {
    const [own, host] = [this.#examine(user), this.#examine(original)];
    const after = this.#past.abiInfo(replacement.build);
    const part =
      host.abiInfo.headers === undefined || after.headers === undefined ? "development" : "headers";
    if (host.abiInfo[part] === null || host.abiInfo[part] === after[part]) return undefined;
    const dependencies = () => user.inputs.map(({ build }) => this.#examine(this.#past.artifact(build)));
    return isPluginOf(own, host, dependencies)
      ? `${replacement.recipe}, which takes plugins, changed its headers`
      : undefined;
  }

  #examine(artifact: Artifact): Examined {
    return { artifact, abiInfo: this.#past.abiInfo(artifact.build) };
  }

  /** Why `user` holds an outdated copy of some of the dependency's code. */
  #embeddedChange(user: Artifact, original: Artifact, replacement: Artifact): string | undefined {
    const own = this.#past.abiInfo(user.build);
    if (!own.hasCompiledCode || !this.#compiledAgainst(user).has(original.recipe)) return undefined;
    const part = linksDynamically(user, original) && !own.hasStaticExecutable ? "staticOnly" : "development";
    const before = this.#past.abiInfo(original.build)[part];
    if (before === null || before === this.#past.abiInfo(replacement.build)[part]) return undefined;
    return `${replacement.recipe}, which was taken statically or as headers, changed`;
  }

  /**
   * The recipes whose code `user` may have compiled in: its direct dependencies, and the dependencies of each static
   * or header-only library among them.
   */
  #compiledAgainst(user: Artifact): Set<string> {
    const builds = new Map(user.inputs.map((input) => [input.recipe, input.build]));
    const reached = new Set(directInputs(user));
    for (const recipe of reached) {
      const build = builds.get(recipe);
      if (build === undefined) continue;
      const dependency = this.#past.artifact(build);
      if (linksDynamically(user, dependency) || !this.#past.abiInfo(build).passesOnDependencies) continue;
      for (const behind of directInputs(dependency)) reached.add(behind);
    }
    return reached;
  }
}

function directInputs(artifact: Artifact): string[] {
  return artifact.inputs.filter((input) => input.direct).map((input) => input.recipe);
}

function linksDynamically(user: Artifact, library: Artifact): boolean {
  return needsMetBy(user, library).some((need) => need.startsWith("so:"));
}
