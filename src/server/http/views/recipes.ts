import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import type { RecipeStatus } from "../../coordinator/branch/status.ts";
import type { Repository } from "../../coordinator/repository.ts";
import type { Services } from "../app-types.ts";
import type { RecipeDetailView } from "../schemas/dashboard.ts";
import type { RecipeView, TargetView } from "../schemas/records.ts";
import { searchTextOf } from "../search.ts";
import { isoTime } from "./records.ts";

/** The recipes of every architecture, sorted by name. */
export const recipesOf = memoizeWeakly((graphs: ReadonlyMap<string, WantedGraph>) => {
  const texts = new Map<string, string>();
  for (const graph of graphs.values()) {
    for (const [name, { recipe }] of graph)
      texts.set(name, searchTextOf(name, recipe.description, recipe.maintainer));
  }
  return [...texts.keys()].sort().map((name) => ({ name, searchText: texts.get(name) ?? "" }));
});

/** A recipe of the branch, with its state on each architecture. */
export function recipeView(services: Services, repository: Repository, name: string): RecipeView {
  const { branch } = repository;
  const { version = "", release = "", description = "", maintainer = "" } = branch.recipe(name) ?? {};
  const targets = branch.architectures.flatMap((arch) => {
    const status = branch.statusOf(name, arch);
    return status ? [[arch, targetView(services, repository, { name, arch }, status)]] : [];
  });
  const id = { repository: repository.config.name, recipe: name };
  const watch = services.store.watches.status(id);
  return {
    ...{ ...id, version, release, description, maintainer },
    upstream: watch ? services.views.upstream(watch) : null,
    architectures: Object.fromEntries(targets),
  };
}

/** Undefined if the branch has no such recipe. Its relations are those on any architecture. */
export function recipeDetail(
  services: Services,
  repository: Repository,
  name: string,
): RecipeDetailView | undefined {
  const { branch } = repository;
  const graphs = [...branch.graphs.values()];
  const nodes = graphs.flatMap((graph) => graph.get(name) ?? []);
  if (!nodes[0]) return undefined;
  const users = graphs.flatMap((graph) =>
    [...graph.values()].filter((node) => node.dependencies.includes(name)),
  );
  const packages = branch.architectures.flatMap((arch) => branch.published(arch).get(name)?.packages ?? []);
  return {
    ...recipeView(services, repository, name),
    file: nodes[0].recipe.file,
    dependencies: sortedOnce(nodes.flatMap((node) => node.dependencies)),
    dependents: sortedOnce(users.map((node) => node.recipe.name)),
    packages: sortedOnce(packages.map((item) => item.name)),
  };
}

function sortedOnce(names: string[]): string[] {
  return [...new Set(names)].sort();
}

function targetView(
  { store, views }: Services,
  { branch, config }: Repository,
  { name, arch }: { name: string; arch: string },
  { state, reason, build, hold }: RecipeStatus,
): TargetView {
  const publishedId = branch.published(arch).get(name)?.build;
  const { version = "", release = "" } = branch.graphs.get(arch)?.get(name)?.recipe ?? {};
  const publishedBuild =
    publishedId === undefined || publishedId === build?.id ? build : store.builds.get(publishedId);
  const main =
    publishedId === undefined ? undefined : publishedBuild?.packages.find((item) => item.name === name);
  const published = publishedBuild && main && views.asPublished(publishedBuild, main);
  const isAsWanted = published && publishedBuild.version === version && publishedBuild.release === release;
  const isBroken = build?.state === "failed" || build?.state === "error";
  const since = isBroken ? store.dashboard.brokenSince(build) : undefined;
  const sinceRun = since && store.runs.get(since.run);
  return {
    state,
    reason: build ? views.reasonOf(build) : reason,
    reasonLinks: build
      ? views.reasonLinksOf(build)
      : views.links(reason, { repository: config.name, architectures: [arch] }),
    since: sinceRun ? { ...since, ...views.commit(sinceRun), at: isoTime(since.at) } : null,
    build: build?.id ?? null,
    testing: build?.testing ?? null,
    warnings: build?.warnings ?? [],
    published: published ? `${published.version}-r${published.release}` : null,
    wanted: isAsWanted || version === "" ? null : `${version}-r${release}`,
    heldBack: hold?.reason ?? null,
  };
}
