import type { Artifact } from "../artifact.ts";
import type { BasePlan } from "../base/plan.ts";
import { type Decisions, isPending, type Situation } from "../decide.ts";
import type { Retest } from "../retests.ts";
import type { FileOwners } from "../shared-files.ts";

export interface Hold {
  recipe: string;
  /** One sentence, naming the recipe that is in the way. */
  reason: string;
  /** The clause of `reason` that says why. */
  cause: string;
  /** True if the hold only waits for a build that has not ended, so that it may be lifted within this run. */
  temporary: boolean;
  /** True if what is held back is a removal: the recipe is gone from the branch, but its packages stay. */
  removal: boolean;
  /** The retest that did not pass, if that is the reason. */
  retest?: number | undefined;
}

export interface PublishContext
  extends Pick<Situation, "published" | "policy" | "history" | "staleness" | "abandoned" | "baseNames"> {
  files: FileOwners;
  /** The recipes, for what those without a passed build declare. */
  graph?: Situation["graph"];
  base?: Pick<BasePlan, "state" | "reason" | "members"> | undefined;
  /** Follows the name of a dependent that is in the way and that nothing is going to rebuild. It says what to do. */
  whyNotRebuilt?: string;
}

/** By recipe, its new build, or undefined if it is to be removed. */
export type Changes = ReadonlyMap<string, Artifact | undefined>;

/** A candidate for the next index: the published builds with some changes, from which the rules take changes back. */
export class Candidate {
  readonly decisions: Decisions;
  readonly context: PublishContext;
  readonly chosen: Map<string, Artifact>;
  /** Recipes whose entry in `chosen` differs from the published one, or is missing from it. */
  readonly changed: Set<string>;
  readonly holds = new Map<string, Hold>();
  readonly retests: Retest[] = [];
  /** Whether to leave out the temporary holds. */
  readonly #isOptimistic: boolean;

  constructor(
    decisions: Decisions,
    context: PublishContext,
    changes: Changes,
    { isOptimistic = false } = {},
  ) {
    this.decisions = decisions;
    this.context = context;
    this.#isOptimistic = isOptimistic;
    this.chosen = new Map(context.published);
    this.changed = new Set(changes.keys());
    for (const [name, artifact] of changes) {
      if (artifact) this.chosen.set(name, artifact);
      else this.chosen.delete(name);
    }
  }

  /** Takes back the recipe's change, if it has one. `reason` is a clause. */
  hold(name: string, reason: string, temporary: boolean, retest?: number): void {
    if ((temporary && this.#isOptimistic) || !this.changed.delete(name)) return;
    const published = this.context.published.get(name);
    if (published) this.chosen.set(name, published);
    else this.chosen.delete(name);
    const removal = !this.decisions.has(name);
    const lead = removal ? `${name} has no recipe any more, but stays in the index` : `${name} is held back`;
    this.holds.set(name, {
      recipe: name,
      reason: `${lead}: ${reason}.`,
      cause: reason,
      temporary,
      removal,
      retest,
    });
  }

  /** The published builds that stay as they are, and that `matters` is true of. */
  stayingWith(matters: (artifact: Artifact) => boolean): Artifact[] {
    return [...this.chosen.values()].filter(
      (artifact) => matters(artifact) && !this.changed.has(artifact.recipe),
    );
  }

  /** The published builds that stay as they are, and that were built with a recipe that changes. */
  stayingDependents(): Artifact[] {
    return this.stayingWith(({ inputs }) => inputs.some(({ recipe }) => this.changed.has(recipe)));
  }

  /** The chosen builds that are not published yet. */
  newcomers(): Artifact[] {
    return [...this.changed].flatMap((name) => this.chosen.get(name) ?? []);
  }

  /** Whether this recipe may yet get out of the way, when a build that is under way has ended. */
  isTemporary(name: string): boolean {
    return this.holds.get(name)?.temporary ?? isPending(this.decisions.get(name));
  }

  /** A clause on why the published build of this recipe is not replaced. */
  whyItStays(name: string): string {
    const decision = this.decisions.get(name);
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
        return this.holds.has(name)
          ? `the new ${name} is held back`
          : `${name} ${this.context.whyNotRebuilt ?? "is not rebuilt until its release is raised"}`;
    }
  }
}
