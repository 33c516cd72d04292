import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { UserError } from "../../lib/system/errors.ts";
import { providedNames } from "../meta.ts";
import { comparePackages, replaces, versionOf } from "../relations.ts";
import { fetchFileSet, installedFileSet, installedListFileSets } from "./file-sets.ts";
import { removeTree, STAGING, transact } from "./journal.ts";
import { planLayout } from "./layout.ts";
import type { Root } from "./open.ts";
import { planOwners } from "./owners.ts";
import { claimsOf, describeCollision, type FileSet } from "./ownership.ts";
import { idOf, type Package } from "./records.ts";
import type { Refusal } from "./resolve.ts";
import type { Source } from "./source.ts";
import { dueTriggers, type TriggerResult } from "./triggers.ts";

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
  /** Upgrades that could not be made, or would have broken something. */
  held: { name: string; slot: string; reason: string; isUnreadable?: boolean | undefined }[];
  /** What the new packages expect of the base system. */
  baseDependencies: string[];
  notes: string[];
  /** Absent if none was due. */
  triggers?: TriggerResult[];
}

export interface Goal {
  source?: Source;
  /**
   * The packages that should be installed afterwards. `displacements` has, for a new package, the installed
   * ones that must be updated or removed if it is selected, because their files collide.
   */
  select(displacements: Map<Package, Package[]>): Package[] | Refusal;
  /** Whether an installed package may be updated or removed to resolve a file collision. */
  canDisplace(installed: Package): boolean;
  /** Rules a package out of later selections. A goal that lacks this is refused when one of its packages is. */
  doWithout?(arriving: Package, refusal: Refusal): void;
}

/** Brings the root to the goal as one transaction, or leaves it as it is. */
export async function applyGoal(root: Root, goal: Goal): Promise<Outcome | Refusal> {
  const displacements = new Map<Package, Package[]>();
  const fileSets = new Map<Package, FileSet>();
  let isStaging = false;
  try {
    for (;;) {
      const packages = goal.select(displacements);
      if ("refused" in packages) return packages;
      const unchanged = outcomeOf(root.installed, packages, []);
      if (unchanged.changes.length === 0) return unchanged;
      if (!isStaging) {
        await mkdir(join(root.path, STAGING), { mode: 0o700 });
        isStaging = true;
        for (const each of root.installed) fileSets.set(each, await installedFileSet(root, each));
      }
      const obstacle =
        (await fetchMissing(root, goal, packages, fileSets)) ?? firstCollision(packages, fileSets);
      // The index lists no files, so a file that moved between two packages shows up only now.
      if (obstacle?.culprit && obstacle.owner && goal.canDisplace(obstacle.owner)) {
        displacements.set(obstacle.culprit, [...(displacements.get(obstacle.culprit) ?? []), obstacle.owner]);
        continue;
      }
      const result = obstacle ?? (await commit(root, packages, fileSets));
      if (!("refused" in result)) return result;
      if (!result.culprit || !goal.doWithout) return { refused: result.refused };
      goal.doWithout(result.culprit, result);
    }
  } finally {
    if (isStaging) await removeTree(root.path, STAGING);
  }
}

/** `owner` is the installed package that has a path which the culprit wants. */
type Obstacle = Refusal & { owner?: Package | undefined };

/** Downloads the selected packages that `fileSets` does not have yet. */
async function fetchMissing(
  root: Root,
  { source, doWithout }: Goal,
  packages: Package[],
  fileSets: Map<Package, FileSet>,
): Promise<Obstacle | undefined> {
  for (const each of packages) {
    if (!source || fileSets.has(each)) continue;
    try {
      fileSets.set(each, await fetchFileSet(root, source, each));
    } catch (error) {
      if (!doWithout || !(error instanceof UserError)) throw error;
      return { refused: error.message, culprit: each, isUnreadable: true };
    }
  }
  return undefined;
}

function firstCollision(packages: Package[], fileSets: Map<Package, FileSet>): Obstacle | undefined {
  const [collision] = claimsOf(packages.flatMap((each) => fileSets.get(each) ?? [])).collisions;
  if (!collision) return undefined;
  const both = [collision.first.fileSet, collision.second.fileSet];
  return {
    refused: describeCollision(collision),
    culprit: both.findLast(({ staged }) => staged)?.owner,
    owner: both.find(({ staged }) => !staged)?.owner,
  };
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
  const transition = {
    staying: those(true, true),
    leaving: [...those(true, false), list.old],
    arriving: [...those(false, true), list.next],
  };
  const layout = await planLayout(root.path, transition);
  if ("refused" in layout) return layout;
  const refusal = await planOwners(root.path, transition, layout);
  if (refusal) return refusal;
  const due = dueTriggers(transition);
  if (due.length > 0) layout.steps.triggers = due;
  const triggers = await transact(root.path, layout.creations, layout.steps);
  return { ...outcomeOf(root.installed, packages, layout.notes), ...(due.length > 0 && { triggers }) };
}

function outcomeOf(before: Package[], after: Package[], notes: string[]): Outcome {
  const old = new Map(before.map((each) => [idOf(each), each]));
  const kept = new Set(after.map(idOf));
  const arrived = after.filter((each) => old.get(idOf(each)) !== each);
  const removed = before.filter((each) => !kept.has(idOf(each)));
  const changes = [
    ...arrived.map((each) => changeOf(each, old.get(idOf(each)), each)),
    ...removed.map((each) => changeOf(each, each, undefined)),
  ];
  const replacements = removed.flatMap((gone) =>
    arrived.filter((each) => replaces(each, gone)).map(({ name }) => `${name} replaces ${gone.name}.`),
  );
  const provided = new Set(after.flatMap(providedNames));
  const expected = new Set(arrived.flatMap((each) => each.baseDependencies));
  return {
    changes,
    held: [],
    baseDependencies: [...expected].filter((item) => !provided.has(item)).sort(),
    notes: [...replacements, ...notes],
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
