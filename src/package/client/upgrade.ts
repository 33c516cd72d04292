import { UserError } from "../../lib/system/errors.ts";
import { applyGoal, type Goal, type Outcome } from "./apply.ts";
import { type AvailablePackages, availableIn } from "./available.ts";
import type { Root } from "./open.ts";
import { idOf, type Package, titleOf } from "./records.ts";
import { canDisplace, type Refusal, type ResolveRequest, resolve } from "./resolve.ts";
import { slotChanges } from "./slots.ts";
import type { Source } from "./source.ts";

/**
 * Brings the `asked` packages to what the index has. One that cannot be upgraded is held back, with those that
 * cannot go without it, and the rest goes ahead.
 */
export async function upgrade(root: Root, source: Source, asked: Package[]): Promise<Outcome | Refusal> {
  const available = availableIn(source.index);
  const goal = new UpgradeGoal(root.installed, available, source, asked);
  const outcome = await applyGoal(root, goal);
  if ("refused" in outcome) return outcome;
  // If one package's fault has stopped everything, the answer is the one that `install` gives.
  const [only, another] = new Set(goal.held.values());
  if (outcome.changes.length === 0 && only?.culprit && !another) {
    if (only.isUnreadable) throw new UserError(only.refused);
    return { refused: only.refused };
  }
  const changed = new Set(outcome.changes.map(idOf));
  const unchanged = asked.filter((each) => !changed.has(idOf(each)) && !goal.held.has(each));
  const { moved, notes: moves } = slotChanges(unchanged, root.installed, source.index);
  const dropped = unchanged
    .filter((each) => available.hasDropped(each) && !moved.includes(each))
    .map((each) => `${titleOf(each)} is no longer in the repository. It stays installed.`);
  const held = [...goal.held]
    .filter(([each]) => !changed.has(idOf(each)))
    .map(([{ name, slot }, { refused, isUnreadable }]) => ({ name, slot, reason: refused, isUnreadable }));
  return { ...outcome, held, notes: [...outcome.notes, ...moves, ...dropped] };
}

class UpgradeGoal implements Goal {
  /** The installed packages that the last selection left as they are, each with the reason. */
  readonly held = new Map<Package, Refusal>();
  /** The packages that turned out to be impossible to download or to put in place. */
  readonly #unusable = new Map<Package, Refusal>();
  readonly #outdated: Package[];

  constructor(
    private readonly installed: Package[],
    private readonly available: AvailablePackages,
    readonly source: Source,
    asked: Package[],
  ) {
    this.#outdated = asked.filter((each) => available.upgradesOf(each).length > 0);
  }

  /** Finds by bisection the upgrades that can be made together. */
  select(displacements: Map<Package, Package[]>): Package[] {
    const upgraded: Package[] = [];
    let selected = this.installed;
    const add = (some: Package[]): void => {
      const result = resolve(
        this.installed,
        this.available,
        this.#requestFor([...upgraded, ...some], displacements),
      );
      if (!("refused" in result)) {
        upgraded.push(...some);
        selected = result;
      } else if (some.length > 1) {
        for (const half of [some.slice(0, some.length / 2), some.slice(some.length / 2)]) add(half);
      } else for (const each of some) this.held.set(each, result);
    };
    this.held.clear();
    add(this.#outdated);
    return selected;
  }

  canDisplace(installed: Package): boolean {
    return canDisplace(installed, this.available, { replacesDropped: true });
  }

  doWithout(arriving: Package, refusal: Refusal): void {
    this.#unusable.set(arriving, refusal);
  }

  #requestFor(outdated: Package[], displacements: Map<Package, Package[]>): ResolveRequest {
    const take = outdated.flatMap(this.available.upgradesOf);
    return { take, displacements, replacesDropped: true, unusable: this.#unusable };
  }
}
