import { type IndexEntry, providedNames } from "../../package/meta.ts";
import { providersAmong } from "../../package/relations.ts";
import { checkIndex } from "../consistency.ts";

export interface Change {
  /** The packages that the format lists now, and those that it should list. */
  listed: IndexEntry[];
  wanted: IndexEntry[];
  /** By name, why the format cannot take a wanted package. Each reason is a clause. */
  obstacles: ReadonlyMap<string, string>;
  /** By name, the listed packages that still have a path which the wanted package takes. */
  takesFrom: ReadonlyMap<string, string[]>;
}

export interface Selection {
  packages: IndexEntry[];
  /** By recipe, why it stays as the format lists it. */
  held: Map<string, string>;
  /** Why a package is not in the format at all. */
  leftOut: Map<IndexEntry, string>;
}

/**
 * Chooses what one format lists when it cannot take every package. A recipe with such a package stays as it is
 * listed, and so does each recipe that cannot change without it. A package that has no earlier version to stay at is
 * left out, with those that need it.
 */
export function selectForFormat(change: Change): Selection {
  const selection: Selection = { packages: change.wanted, held: new Map(), leftOut: new Map() };
  if (change.obstacles.size === 0) return selection;
  const { listed, wanted, obstacles } = change;
  const { held, leftOut } = selection;
  const [before, after] = [hashesOf(listed), hashesOf(wanted)];
  const outgoing = listed.filter(({ sha256 }) => !after.has(sha256));
  const canStay = new Set(outgoing.map(({ recipe }) => recipe));
  const refuse = (entry: IndexEntry, why: string): void => {
    if (canStay.has(entry.recipe) && !before.has(entry.sha256)) {
      if (!held.has(entry.recipe))
        held.set(entry.recipe, entry.name === entry.recipe ? why : `for its ${entry.name}, ${why}`);
    } else if (!leftOut.has(entry)) leftOut.set(entry, why);
  };
  for (const entry of wanted) {
    const why = obstacles.get(entry.name);
    if (why) refuse(entry, why);
  }
  const decided = (): number => held.size + leftOut.size;
  // Each pass but the last holds another recipe or leaves out another package, so this ends.
  for (let count = -1; count < decided(); ) {
    count = decided();
    const staying = listed.filter(({ recipe }) => held.has(recipe));
    const going = wanted.filter(({ recipe }) => !held.has(recipe));
    const whyWait = waitingFor(staying, change);
    for (const entry of going) {
      const why = before.has(entry.sha256) ? undefined : whyWait(entry);
      if (why) refuse(entry, why);
    }
    if (count < decided()) continue;

    selection.packages = [...going, ...staying].filter((entry) => !leftOut.has(entry));
    const byName = new Map(selection.packages.map((entry) => [entry.name, entry]));
    const gaps = checkIndex(selection.packages).flatMap(({ package: name, missing }) => {
      const entry = byName.get(name);
      return entry ? { entry, missing } : [];
    });
    for (const { entry, missing } of gaps.filter((gap) => before.has(gap.entry.sha256))) {
      const [item = ""] = missing.split(" ");
      const provider = outgoing.find((each) => !held.has(each.recipe) && providedNames(each).includes(item));
      if (provider) held.set(provider.recipe, `${entry.name} would lose ${missing}`);
    }
    if (count === decided()) for (const { entry, missing } of gaps) refuse(entry, `it needs ${missing}`);
  }
  return selection;
}

/** Returns a function that says why a new package must wait for one of the `staying` packages to change. */
function waitingFor(
  staying: IndexEntry[],
  { wanted, takesFrom }: Change,
): (entry: IndexEntry) => string | undefined {
  const after = hashesOf(wanted);
  const outdated = staying.filter(({ sha256 }) => !after.has(sha256));
  const providersOf = providersAmong(outdated);
  return ({ name, dependencies }) => {
    const owner = outdated.find((each) => each.name === name || takesFrom.get(name)?.includes(each.name));
    if (owner) return `it takes files from ${owner.name}, which is held back`;
    // The same soname does not mean the same functions.
    const [library] = dependencies.filter((item) => item.startsWith("so:")).flatMap(providersOf);
    return library && `it may need the newer ${library.name}, which is held back`;
  };
}

function hashesOf(packages: IndexEntry[]): Set<string> {
  return new Set(packages.map(({ sha256 }) => sha256));
}
