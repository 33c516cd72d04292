import { excludedNames } from "../../package/relations.ts";
import type { Artifact } from "../artifact.ts";
import { describeClash, findClashes, recipesBehind } from "../conflicts.ts";
import { describeShared, isDeclared, PathIndex, type SharedPath } from "../shared-files.ts";
import type { Candidate } from "./candidate.ts";

// The rules that keep every package of the index installable.

export function refuseSharedNames(candidate: Candidate): void {
  const newcomers = candidate.newcomers();
  const names = new Set(newcomers.flatMap(({ packages }) => packages.map(({ name }) => name)));
  const staying = candidate.stayingWith(({ packages }) => packages.some(({ name }) => names.has(name)));
  const owners = new Map<string, string>();
  for (const { recipe, packages } of [...staying, ...newcomers]) {
    for (const { name } of packages) {
      const owner = owners.get(name);
      if (owner === undefined) owners.set(name, recipe);
      else
        candidate.hold(
          recipe,
          `the package name ${name} belongs to ${owner}; rename one of them`,
          candidate.isTemporary(owner),
        );
    }
  }
}

export function meetNeeds(candidate: Candidate): void {
  const missing = missingNeeds(candidate);
  if (missing.size === 0) return;
  for (const user of [...candidate.chosen.values()]) {
    const need = [...user.needs].find((item) => missing.has(item));
    if (need === undefined) continue;
    const isNew = candidate.changed.has(user.recipe);
    const formerProvider = [...candidate.context.published.values()].find(
      ({ recipe, provides }) => provides.has(need) && !(isNew && candidate.decisions.has(recipe)),
    );
    const temporary = candidate.isTemporary(user.recipe);
    if (formerProvider)
      candidate.hold(formerProvider.recipe, `${user.recipe} still needs ${need}`, temporary);
    else candidate.hold(user.recipe, `it needs ${need}, which no published package provides`, false);
  }
}

/**
 * The names and sonames that no chosen package provides, among those that a new build needs or a replaced one
 * provided.
 */
function missingNeeds(candidate: Candidate): Set<string> {
  const newcomers = candidate.newcomers();
  const former = [...candidate.changed].flatMap((name) => candidate.context.published.get(name) ?? []);
  const missing = new Set([
    ...newcomers.flatMap(({ needs }) => [...needs]),
    ...former.flatMap(({ provides }) => [...provides]),
  ]);
  for (const providers of [newcomers, candidate.chosen.values()]) {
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
export function avoidClashes(candidate: Candidate): void {
  const chosen = [...candidate.chosen.values()];
  if (!chosen.some(({ packages }) => packages.some((each) => excludedNames(each).length > 0))) return;
  for (const clash of findClashes(chosen.flatMap(({ packages }) => packages))) {
    const before = [...candidate.context.published.values()].flatMap(({ packages }) => packages);
    const culprit = recipesBehind(clash, before).find((recipe) => candidate.changed.has(recipe));
    if (culprit === undefined) continue;
    const temporary = clash.needed.some(({ recipe }) => candidate.isTemporary(recipe));
    candidate.hold(culprit, describeClash(clash), temporary);
    return;
  }
}

/** Of two packages that own one path and declare no conflict, the one that did not have the path before is held back. */
export function refuseSharedFiles(candidate: Candidate): void {
  const { files } = candidate.context;
  const newcomers = candidate.newcomers().sort((a, b) => a.build - b.build);
  // A build that takes a path from a published package goes after that package's own new build.
  const takesPaths = (artifact: Artifact) => Number(files.sharedWithPublished(artifact.build).length > 0);
  const accepted = new PathIndex();
  for (const { build, recipe } of newcomers.sort((a, b) => takesPaths(a) - takesPaths(b))) {
    const paths = newcomers.length > 1 ? files.pathsOf(build) : [];
    const withStaying = files
      .sharedWithPublished(build)
      .filter(({ other }) => !candidate.changed.has(other.recipe));
    const [first, ...rest] = [...withStaying, ...accepted.sharedWith(paths)].filter(
      (shared) => !isDeclared(shared, candidate.chosen) && !isPublishedAlready(shared, candidate),
    );
    if (first)
      candidate.hold(recipe, describeShared([first, ...rest]), candidate.isTemporary(first.other.recipe));
    else accepted.add(paths);
  }
}

/**
 * An index that was written without this rule may have two owners of one path. An update that leaves them so makes
 * nothing worse, and may be an urgent one.
 */
function isPublishedAlready(
  { own, other }: SharedPath,
  { context: { files, published } }: Candidate,
): boolean {
  const former = published.get(own.recipe);
  const isSame = (old: SharedPath) =>
    old.own.path === own.path && old.own.package === own.package && old.other.package === other.package;
  const shared = former && files.sharedWithPublished(former.build).find(isSame);
  return shared !== undefined && !isDeclared(shared, published);
}
