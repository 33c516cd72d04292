import { type Artifact, type ArtifactSet, type Input, needsMetBy } from "./artifact.ts";
import { describeClash, findClashes, recipesBehind } from "./conflicts.ts";
import { type Decisions, isPending, type Situation } from "./decide.ts";
import { withChanges } from "./patched-map.ts";
import {
  describeRegression,
  type Retest,
  retestStatus,
  runtimeClosure,
  unpublishedAmong,
  withRuntimeUsers,
} from "./retests.ts";
import { describeShared, type FileOwners, isDeclared, PathIndex } from "./shared-files.ts";

export interface Hold {
  recipe: string;
  /** One sentence, naming the recipe that is in the way. */
  reason: string;
  /** True if the hold only waits for a build that has not ended, so that it may be lifted within this run. */
  temporary: boolean;
  /** True if what is held back is a removal: the recipe is gone from the branch, but its packages stay. */
  removal: boolean;
}

export interface Selection {
  /** What the index should hold now. */
  artifacts: ArtifactSet;
  /** By recipe, the changes that are kept out of it. */
  holds: ReadonlyMap<string, Hold>;
  /** The retests that temporary holds wait for. */
  retests: Retest[];
}

export interface PublishContext
  extends Pick<Situation, "published" | "policy" | "history" | "staleness" | "abandoned"> {
  files: FileOwners;
  /** Follows the name of a dependent that is in the way and that nothing is going to rebuild. It says what to do. */
  whyNotRebuilt?: string;
}

/**
 * Takes every change that the decisions offer, then undoes those that would break something, until none does.
 * Every published package works, and each step moves back towards the published set, so every chosen one works too.
 */
export function selectPublishable(decisions: Decisions, context: PublishContext): Selection {
  const changes = changesOffered(decisions, context.published);
  if (changes.size === 0) return { artifacts: context.published, holds: new Map(), retests: [] };
  const selection = new Selector(decisions, context, changes, { isOptimistic: false }).select();
  if (![...selection.holds.values()].some(({ temporary }) => temporary)) return selection;
  // Retests are for the set that will go out if all that is under way passes, not for the part that could go out now.
  return {
    ...selection,
    retests: new Selector(decisions, context, changes, { isOptimistic: true }).select().retests,
  };
}

/**
 * The changes to the index that the decisions ask for: by recipe, its new build, or undefined if it is to be removed.
 */
function changesOffered(decisions: Decisions, published: ArtifactSet): Map<string, Artifact | undefined> {
  const changes = new Map<string, Artifact | undefined>();
  let kept = 0;
  decisions.forEach((decision, name) => {
    const old = published.get(name);
    if (old) kept++;
    if (decision.kind === "built" && decision.artifact.build !== old?.build)
      changes.set(name, decision.artifact);
  });
  if (kept < published.size)
    for (const name of published.keys()) if (!decisions.has(name)) changes.set(name, undefined);
  return changes;
}

class Selector {
  readonly #decisions: Decisions;
  readonly #context: PublishContext;
  readonly #chosen: Map<string, Artifact>;
  /** Recipes whose entry in #chosen differs from the published one, or is missing from it. */
  readonly #changed: Set<string>;
  readonly #holds = new Map<string, Hold>();
  /** Whether to leave out the temporary holds. */
  readonly #isOptimistic: boolean;
  #retests: Retest[] = [];

  constructor(
    decisions: Decisions,
    context: PublishContext,
    changes: Map<string, Artifact | undefined>,
    { isOptimistic }: { isOptimistic: boolean },
  ) {
    this.#isOptimistic = isOptimistic;
    this.#decisions = decisions;
    this.#context = context;
    this.#chosen = new Map(context.published);
    this.#changed = new Set(changes.keys());
    for (const [name, artifact] of changes) {
      if (artifact) this.#chosen.set(name, artifact);
      else this.#chosen.delete(name);
    }
  }

  select(): Selection {
    // After any hold, the rules start again from the first. A hold can bring back an old provider, so a later rule must
    // not judge before the earlier ones are content.
    const rules = [
      () => this.#protectPublished(),
      () => this.#keepSetsTogether(),
      () => this.#refuseSharedNames(),
      () => this.#meetNeeds(),
      () => this.#avoidKnownFailures(),
      () => this.#avoidClashes(),
      () => this.#refuseSharedFiles(),
      () => this.#requireInstallTests(),
    ];
    let again = true;
    while (again && this.#changed.size > 0) {
      const before = this.#changed.size;
      again = rules.some((rule) => {
        rule();
        return this.#changed.size < before;
      });
    }
    const changes = new Map([...this.#changed].map((name) => [name, this.#chosen.get(name)]));
    return {
      artifacts: withChanges(this.#context.published, changes),
      holds: this.#holds,
      retests: this.#retests,
    };
  }

  #hold(name: string, reason: string, temporary: boolean): void {
    if ((temporary && this.#isOptimistic) || !this.#changed.delete(name)) return;
    const published = this.#context.published.get(name);
    if (published) this.#chosen.set(name, published);
    else this.#chosen.delete(name);
    const removal = !this.#decisions.has(name);
    const lead = removal ? `${name} has no recipe any more, but stays in the index` : `${name} is held back`;
    this.#holds.set(name, { recipe: name, reason: `${lead}: ${reason}.`, temporary, removal });
  }

  /** Holds back a change that would break a published package, or that calls for a rebuild which has not passed yet. */
  #protectPublished(): void {
    const { policy, staleness } = this.#context;
    const staying = this.#stayingWith(({ inputs }) => inputs.some(({ recipe }) => this.#changed.has(recipe)));
    // A dependent that has failed makes a more useful reason than one that is still being built, so it goes first.
    staying.sort((a, b) => Number(this.#isTemporary(a.recipe)) - Number(this.#isTemporary(b.recipe)));
    for (const user of staying) {
      const canBeRebuilt = this.#decisions.has(user.recipe);
      for (const input of user.inputs.filter(({ recipe }) => this.#changed.has(recipe))) {
        const replacement = this.#chosen.get(input.recipe) ?? this.#successorOf(input, user);
        const objection =
          replacement && staleness.objection(user, input, replacement, canBeRebuilt ? policy : "never");
        if (!replacement || !objection) continue;
        const reason = `${objection}, which affects ${user.recipe}, and ${this.#whyItStays(user.recipe)}`;
        this.#hold(input.recipe, reason, this.#isTemporary(user.recipe));
        this.#hold(replacement.recipe, reason, this.#isTemporary(user.recipe));
      }
    }
  }

  /** The chosen build that now provides what `user` took from a deleted recipe. */
  #successorOf(input: Input, user: Artifact): Artifact | undefined {
    const needs = needsMetBy(user, this.#context.history.artifact(input.build));
    return [...this.#chosen.values()].find((artifact) => needs.some((need) => artifact.provides.has(need)));
  }

  /** A new build was tested with the new versions of its dependencies, so it does not go out without them. */
  #keepSetsTogether(): void {
    for (const artifact of this.#newcomers()) {
      for (const input of artifact.inputs) {
        const hold = this.#holds.get(input.recipe);
        if (!hold || hold.removal || this.#chosen.get(input.recipe)?.fingerprint === input.fingerprint)
          continue;
        this.#hold(
          artifact.recipe,
          `it goes out together with ${input.recipe}, which is held back`,
          hold.temporary,
        );
      }
    }
  }

  #refuseSharedNames(): void {
    const newcomers = this.#newcomers();
    const names = new Set(newcomers.flatMap(({ packages }) => packages.map(({ name }) => name)));
    const staying = this.#stayingWith(({ packages }) => packages.some(({ name }) => names.has(name)));
    const owners = new Map<string, string>();
    for (const { recipe, packages } of [...staying, ...newcomers]) {
      for (const { name } of packages) {
        const owner = owners.get(name);
        if (owner === undefined) owners.set(name, recipe);
        else
          this.#hold(
            recipe,
            `the package name ${name} belongs to ${owner}; rename one of them`,
            this.#isTemporary(owner),
          );
      }
    }
  }

  #meetNeeds(): void {
    const missing = this.#missing();
    if (missing.size === 0) return;
    for (const user of [...this.#chosen.values()]) {
      const need = [...user.needs].find((item) => missing.has(item));
      if (need === undefined) continue;
      const isNew = this.#changed.has(user.recipe);
      const formerProvider = [...this.#context.published.values()].find(
        ({ recipe, provides }) => provides.has(need) && !(isNew && this.#decisions.has(recipe)),
      );
      const temporary = this.#isTemporary(user.recipe);
      if (formerProvider) this.#hold(formerProvider.recipe, `${user.recipe} still needs ${need}`, temporary);
      else this.#hold(user.recipe, `it needs ${need}, which no published package provides`, false);
    }
  }

  /**
   * The names and sonames that no chosen package provides, among those that a new build needs or a replaced one
   * provided.
   */
  #missing(): Set<string> {
    const newcomers = this.#newcomers();
    const former = [...this.#changed].flatMap((name) => this.#context.published.get(name) ?? []);
    const missing = new Set([
      ...newcomers.flatMap(({ needs }) => [...needs]),
      ...former.flatMap(({ provides }) => [...provides]),
    ]);
    for (const providers of [newcomers, this.#chosen.values()]) {
      for (const { provides } of providers) {
        if (missing.size === 0) return missing;
        for (const item of provides) missing.delete(item);
      }
    }
    return missing;
  }

  /**
   * Holds back a change that makes a package impossible to install for its `conflicts`. It adds one hold at a time,
   * since that may end other clashes too. A clash among unchanged packages is left alone.
   */
  #avoidClashes(): void {
    const chosen = [...this.#chosen.values()];
    if (!chosen.some(({ packages }) => packages.some(({ conflicts }) => conflicts.length > 0))) return;
    for (const clash of findClashes(chosen.flatMap(({ packages }) => packages))) {
      const before = [...this.#context.published.values()].flatMap(({ packages }) => packages);
      const culprit = recipesBehind(clash, before).find((recipe) => this.#changed.has(recipe));
      if (culprit === undefined) continue;
      const temporary = clash.needed.some(({ recipe }) => this.#isTemporary(recipe));
      this.#hold(culprit, describeClash(clash), temporary);
      return;
    }
  }

  /** A recipe that has failed with exactly the chosen dependencies is not published with them. */
  #avoidKnownFailures(): void {
    const { history, published } = this.#context;
    const staying = this.#stayingWith(({ inputs }) => inputs.some(({ recipe }) => this.#changed.has(recipe)));
    for (const user of [...staying, ...this.#newcomers()]) {
      const direct = user.inputs.filter((input) => input.direct && this.#chosen.has(input.recipe));
      const hadChosenInputs = ({ inputs }: { inputs: Input[] }) =>
        inputs.every(({ recipe, fingerprint }) => this.#chosen.get(recipe)?.fingerprint === fingerprint) &&
        direct.every(({ recipe }) => inputs.some((input) => input.recipe === recipe));
      const failure = history.failures(user.key).find(hadChosenInputs);
      if (!failure || history.artifacts(user.key).some(hadChosenInputs)) continue;

      const temporary = this.#isTemporary(user.recipe);
      if (this.#changed.has(user.recipe)) {
        this.#hold(
          user.recipe,
          `it failed with the published dependencies in build ${failure.build} (${failure.summary})`,
          temporary,
        );
        continue;
      }
      for (const { recipe, fingerprint } of failure.inputs) {
        if (published.get(recipe)?.fingerprint !== fingerprint)
          this.#hold(
            recipe,
            `${user.recipe} failed with it in build ${failure.build} (${failure.summary})`,
            temporary,
          );
      }
    }
  }

  /** Of two packages that own one path and declare no conflict, the one that did not have the path before is held back. */
  #refuseSharedFiles(): void {
    const { files } = this.#context;
    const newcomers = this.#newcomers().sort((a, b) => a.build - b.build);
    // A build that takes a path from a published package goes after that package's own new build.
    const takesPaths = (artifact: Artifact) => Number(files.sharedWithPublished(artifact.build).length > 0);
    const accepted = new PathIndex();
    for (const { build, recipe } of newcomers.sort((a, b) => takesPaths(a) - takesPaths(b))) {
      const paths = newcomers.length > 1 ? files.pathsOf(build) : [];
      const withStaying = files
        .sharedWithPublished(build)
        .filter(({ other }) => !this.#changed.has(other.recipe));
      const [first, ...rest] = [...withStaying, ...accepted.sharedWith(paths)].filter(
        (shared) => !isDeclared(shared, this.#chosen),
      );
      if (first) this.#hold(recipe, describeShared([first, ...rest]), this.#isTemporary(first.other.recipe));
      else accepted.add(paths);
    }
  }

  /** Nothing goes out until each package that runs with it has passed its install test with it. */
  #requireInstallTests(): void {
    const { published } = this.#context;
    const users = withRuntimeUsers(unpublishedAmong(this.#newcomers(), published), this.#chosen);
    const statuses = [...new Set([...this.#newcomers(), ...users])].flatMap((user) => {
      const status = retestStatus(user, this.#chosen, this.#context);
      if (status.kind === "good") return [];
      // A new build waits by itself. One that is published cannot, so the changes below it do.
      const changes = this.#changed.has(user.recipe)
        ? [user]
        : unpublishedAmong(runtimeClosure(user, this.#chosen), published);
      return { user: user.recipe, status, changes };
    });
    const holdAll = (changes: Artifact[], reason: string, temporary: boolean) => {
      for (const { recipe } of changes) this.#hold(recipe, reason, temporary);
    };

    const before = this.#changed.size;
    // A lasting failure makes the better reason, so it goes first.
    for (const { user, status, changes } of statuses.toSorted(
      (a, b) => Number(this.#isTemporary(a.user)) - Number(this.#isTemporary(b.user)),
    )) {
      const temporary = this.#isTemporary(user);
      if (status.kind === "regressed")
        holdAll(
          changes,
          `${describeRegression(`${user}'s`, status)}, and ${this.#whyItStays(user)}`,
          temporary,
        );
      else if (status.kind === "abandoned")
        holdAll(changes, `retest ${status.build} of ${user} has no verdict; retry it`, temporary);
    }
    if (this.#changed.size < before) return;

    for (const { user, status, changes } of statuses) {
      if (status.kind !== "needed") continue;
      holdAll(changes, `${user} has yet to pass its install test with the new packages`, true);
      // A recipe that is being built, or may be, gets its install test there.
      if (!isPending(this.#decisions.get(user))) this.#retests.push(status.retest);
    }
  }

  #stayingWith(matters: (artifact: Artifact) => boolean): Artifact[] {
    return [...this.#chosen.values()].filter(
      (artifact) => matters(artifact) && !this.#changed.has(artifact.recipe),
    );
  }

  #newcomers(): Artifact[] {
    return [...this.#changed].flatMap((name) => this.#chosen.get(name) ?? []);
  }

  #isTemporary(name: string): boolean {
    return this.#holds.get(name)?.temporary ?? isPending(this.#decisions.get(name));
  }

  #whyItStays(name: string): string {
    const decision = this.#decisions.get(name);
    switch (decision?.kind) {
      case undefined:
        return `${name} has no recipe any more`;
      case "build":
      case "wait":
        return `${name} is still being rebuilt`;
      case "blocked":
        return `${name} is blocked by ${decision.by}`;
      case "unmet":
        return `${name} is blocked by a missing dependency`;
      case "failed":
        return `${name} did not pass in build ${decision.build}`;
      case "invalid":
        return `the recipe of ${name} is not valid`;
      case "built":
        return this.#holds.has(name)
          ? `the new ${name} is held back`
          : `${name} ${this.#context.whyNotRebuilt ?? "is not rebuilt until its release is raised"}`;
    }
  }
}
