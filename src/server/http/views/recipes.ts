import { memoizeWeakly } from "../../../lib/system/memoize.ts";
import { listInWords } from "../../../lib/system/words.ts";
import type { Decision } from "../../../plan/decide.ts";
import type { WantedNode } from "../../../plan/wanted.ts";
import type { ArchPlan } from "../../coordinator/branch/reconciler.ts";
import type { Repository } from "../../coordinator/repository.ts";
import { invalidKey } from "../../coordinator/runs/assign.ts";
import { type Build, isLive } from "../../store/builds.ts";
import type { Services } from "../app-types.ts";
import type { RecipeDetailView } from "../schemas/dashboard.ts";
import type { RecipeView, TargetView } from "../schemas/records.ts";
import { searchTextOf } from "../search.ts";
import { isoTime } from "./records.ts";

/** The recipes of a run's plans, sorted by name. */
export const recipesOf = memoizeWeakly((plans: ReadonlyMap<string, ArchPlan>) => {
  const texts = new Map<string, string>();
  for (const { graph } of plans.values()) {
    for (const [name, { recipe }] of graph)
      texts.set(name, searchTextOf(name, recipe.description, recipe.maintainer));
  }
  return [...texts.keys()].sort().map((name) => ({ name, searchText: texts.get(name) ?? "" }));
});

/** Where a recipe of the branch stands on each architecture. */
export function recipeView(services: Services, repository: Repository, name: string): RecipeView {
  const nodes = [...repository.branch.plans].flatMap(([arch, plan]) => {
    const node = plan.graph.get(name);
    return node ? [{ arch, node }] : [];
  });
  const { version = "", release = "", description = "", maintainer = "" } = nodes[0]?.node.recipe ?? {};
  const id = { repository: repository.config.name, recipe: name };
  const watch = services.store.watches.status(id);
  return {
    ...{ ...id, version, release, description, maintainer },
    upstream: watch ? services.views.upstream(watch) : null,
    architectures: Object.fromEntries(
      nodes.map(({ arch, node }) => [arch, targetView(services, repository, arch, node)]),
    ),
  };
}

/** Undefined if the branch has no such recipe. Its relations are those on any architecture. */
export function recipeDetail(
  services: Services,
  repository: Repository,
  name: string,
): RecipeDetailView | undefined {
  const plans = [...repository.branch.plans];
  const nodes = plans.flatMap(([, { graph }]) => graph.get(name) ?? []);
  if (!nodes[0]) return undefined;
  const users = plans.flatMap(([, { graph }]) =>
    [...graph.values()].filter((node) => node.dependencies.includes(name)),
  );
  const packages = plans.flatMap(([arch]) => repository.publisher.published(arch).get(name)?.packages ?? []);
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

function targetView(services: Services, repository: Repository, arch: string, node: WantedNode): TargetView {
  const { store, views } = services;
  const { name } = node.recipe;
  const plan = repository.branch.plans.get(arch);
  const decision = plan?.decisions.get(name);
  const build = decision && buildBehind(services, repository.config.name, node, decision);
  const status = build ? { state: build.state, reason: views.reasonOf(build) } : statusWithoutBuild(decision);

  const publishedId = repository.publisher.published(arch).get(name)?.build;
  const publishedBuild =
    publishedId === undefined || publishedId === build?.id ? build : store.builds.get(publishedId);
  const main =
    publishedId === undefined ? undefined : publishedBuild?.packages.find((item) => item.name === name);
  const published = publishedBuild && main && views.asPublished(publishedBuild, main);
  const isBroken = build?.state === "failed" || build?.state === "error";
  const since = isBroken ? store.dashboard.brokenSince(build) : undefined;
  return {
    ...status,
    since: since ? { ...since, at: isoTime(since.at) } : null,
    build: build?.id ?? null,
    published: published ? `${published.version}-r${published.release}` : null,
    heldBack: plan?.holds.get(name)?.reason ?? null,
  };
}

function buildBehind(
  { store }: Services,
  repository: string,
  node: WantedNode,
  decision: Decision,
): Build | undefined {
  switch (decision.kind) {
    case "built":
      return store.builds.get(decision.artifact.build);
    case "failed":
      return store.builds.get(decision.build);
    case "invalid":
      return store.builds.withKey(repository, invalidKey(node, decision.reason))[0];
    default:
      return store.builds
        .withKey(repository, node.recipe.key)
        .find(({ state }) => (decision.kind === "blocked" ? state === "blocked" : isLive(state)));
  }
}

function statusWithoutBuild(decision: Decision | undefined): Pick<TargetView, "state" | "reason"> {
  switch (decision?.kind) {
    case "wait":
      return {
        state: "waiting",
        reason: `Waits for ${listInWords(decision.on)}, to see whether it must be rebuilt.`,
      };
    case "blocked":
      return { state: "blocked", reason: `Not judged again, because ${decision.by} did not pass.` };
    case undefined:
      return { state: "waiting", reason: "Planning." };
    default:
      return { state: "cancelled", reason: "Not built: the run ended first. Retry it, or push." };
  }
}
