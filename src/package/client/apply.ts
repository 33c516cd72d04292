import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { providedNames } from "../meta.ts";
import { comparePackages } from "./available.ts";
import { fetchFileSet, installedFileSet, installedListFileSets } from "./file-sets.ts";
import { removeTree, STAGING, transact } from "./journal.ts";
import { planLayout } from "./layout.ts";
import type { Root } from "./open.ts";
import { claimsOf, describeCollision, type FileSet } from "./ownership.ts";
import { idOf, type Package, versionOf } from "./records.ts";
import type { Refusal } from "./resolve.ts";
import type { Source } from "./source.ts";

export interface Change {
  action: "install" | "upgrade" | "downgrade" | "reinstall" | "remove";
  name: string;
  slot: string;
  /** `VERSION-rRELEASE` */
  from: string | null;
  to: string | null;
}

export interface Outcome {
  changes: Change[];
  /** Upgrades that would have broken something. */
  held: { name: string; slot: string; reason: string }[];
  /** What the new packages expect of the base system. */
  baseDependencies: string[];
  notes: string[];
}

export interface Goal {
  source?: Source;
  /**
   * The packages that should be installed afterwards. `displaced` are installed packages that must be updated
   * or removed, because their files collide with new ones.
   */
  select(displaced: Package[]): Package[] | Refusal;
  /** Whether an installed package may be updated or removed to resolve a file collision. */
  canDisplace(installed: Package): boolean;
}

/** Brings the root to the goal as one transaction, or leaves it as it is. */
export async function applyGoal(root: Root, goal: Goal): Promise<Outcome | Refusal> {
  const selected = goal.select([]);
  if ("refused" in selected) return selected;
  const unchanged = outcomeOf(root.installed, selected, []);
  if (unchanged.changes.length === 0) return unchanged;
  await mkdir(join(root.path, STAGING), { mode: 0o700 });
  try {
    const fileSets = new Map<Package, FileSet>();
    for (const each of root.installed) fileSets.set(each, await installedFileSet(root, each));
    const packages = await resolveCollisions(root, goal, fileSets);
    return "refused" in packages ? packages : await commit(root, packages, fileSets);
  } finally {
    await removeTree(root.path, STAGING);
  }
}

/**
 * Downloads the selected packages and resolves file collisions. The index lists no files, so a file that
 * moved between two packages shows up only now, and may add its old owner's update to the selection.
 */
async function resolveCollisions(
  root: Root,
  goal: Goal,
  fileSets: Map<Package, FileSet>,
): Promise<Package[] | Refusal> {
  const displaced: Package[] = [];
  for (;;) {
    const packages = goal.select(displaced);
    if ("refused" in packages) return packages;
    for (const each of packages) {
      if (goal.source && !fileSets.has(each)) fileSets.set(each, await fetchFileSet(root, goal.source, each));
    }
    const [collision] = claimsOf(packages.flatMap((each) => fileSets.get(each) ?? [])).collisions;
    if (!collision) return packages;
    const installed = [collision.first, collision.second].find(({ fileSet }) => !fileSet.staged)?.fileSet
      .owner;
    if (!installed || !goal.canDisplace(installed)) return { refused: describeCollision(collision) };
    displaced.push(installed);
  }
}

async function commit(
  root: Root,
  packages: Package[],
  fileSets: Map<Package, FileSet>,
): Promise<Outcome | Refusal> {
  const [before, after] = [new Set(root.installed), new Set(packages)];
  const those = (was: boolean, will: boolean): FileSet[] =>
    [...fileSets]
      .filter(([each]) => before.has(each) === was && after.has(each) === will)
      .map(([, fileSet]) => fileSet);
  const list = await installedListFileSets(root, packages);
  const layout = await planLayout(root.path, {
    staying: those(true, true),
    leaving: [...those(true, false), list.old],
    arriving: [...those(false, true), list.next],
  });
  if ("refused" in layout) return layout;
  await transact(root.path, layout.creations, layout.steps);
  return outcomeOf(root.installed, packages, layout.notes);
}

function outcomeOf(before: Package[], after: Package[], notes: string[]): Outcome {
  const old = new Map(before.map((each) => [idOf(each), each]));
  const kept = new Set(after.map(idOf));
  const arrived = after.filter((each) => old.get(idOf(each)) !== each);
  const changes = [
    ...arrived.map((each) => changeOf(each, old.get(idOf(each)), each)),
    ...before.filter((each) => !kept.has(idOf(each))).map((each) => changeOf(each, each, undefined)),
  ];
  const provided = new Set(after.flatMap(providedNames));
  const expected = new Set(arrived.flatMap((each) => each.baseDependencies));
  return {
    changes,
    held: [],
    baseDependencies: [...expected].filter((item) => !provided.has(item)).sort(),
    notes,
  };
}

function changeOf({ name, slot }: Package, from: Package | undefined, to: Package | undefined): Change {
  return {
    action: actionOf(from, to),
    name,
    slot,
    from: from ? versionOf(from) : null,
    to: to ? versionOf(to) : null,
  };
}

function actionOf(from: Package | undefined, to: Package | undefined): Change["action"] {
  if (!from) return "install";
  if (!to) return "remove";
  const order = comparePackages(to, from);
  if (order === 0) return "reinstall";
  return order > 0 ? "upgrade" : "downgrade";
}
