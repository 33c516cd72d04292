import { listInWords } from "../lib/system/words.ts";
import { type BaseForecast, forecastBase, whereBuilt } from "./base/forecast.ts";
import { declaredSupply, describeMissing, missingDependencies, type OwnNames } from "./own-names.ts";
import { changedKeys } from "./patched-map.ts";
import type { RebuildPolicy } from "./staleness.ts";
import type { WantedGraph, WantedNode, WantedRecipe } from "./wanted.ts";

type Graphs = ReadonlyMap<string, WantedGraph>;

export interface Forecast {
  recipe: string;
  /** `maybe` depends on what its dependencies turn out to be. `fail` cannot be built as it stands. */
  action: "build" | "maybe" | "retest" | "remove" | "fail" | "blocked";
  /** Whether its install test runs again, provided that it needs the changed packages to run and is not rebuilt. */
  retest: boolean;
  architectures: string[];
  reason: string;
}

type Step = Pick<Forecast, "action" | "reason"> & { retest?: true };

const MOVING = ["build", "maybe", "retest"];

/** The recipes that were added, changed or removed, on any architecture. */
export function changedRecipes(before: Graphs, after: Graphs): Set<string> {
  return new Set(
    [...after].flatMap(([arch, graph]) =>
      changedKeys(before.get(arch) ?? new Map(), graph, ({ recipe }) => recipe.key),
    ),
  );
}

export function causeOfChange(
  before: Pick<WantedRecipe, "version" | "release"> | undefined,
  after: WantedRecipe,
): string {
  if (!before) return "It has not been published yet.";
  if (before.version !== after.version) return `The version went from ${before.version} to ${after.version}.`;
  if (before.release !== after.release) return `The release went from ${before.release} to ${after.release}.`;
  return "Its folder or the build settings changed.";
}

/** What going from `before`, taken as built and published, to `after` would do, in dependency order. */
export function forecast(
  before: Graphs,
  after: Graphs,
  policy: RebuildPolicy,
  ownNames: OwnNames,
  baseNames: readonly string[] = [],
): Forecast[] {
  const forecasts = new Map<string, Forecast>();
  for (const [arch, graph] of after) {
    const old = before.get(arch) ?? new Map();
    const base = forecastBase(old, graph, baseNames);
    for (const [recipe, step] of stepsBetween(old, graph, policy, ownNames, base)) {
      const key = JSON.stringify([recipe, step]);
      const architectures = [...(forecasts.get(key)?.architectures ?? []), arch];
      forecasts.set(key, { recipe, retest: false, ...step, architectures });
    }
  }
  return [...forecasts.values()];
}

function stepsBetween(
  before: WantedGraph,
  after: WantedGraph,
  policy: RebuildPolicy,
  ownNames: OwnNames,
  base: BaseForecast | undefined,
): Map<string, Step> {
  const steps = new Map<string, Step>();
  const supply = declaredSupply(after);
  const stepOf = (node: WantedNode): Step | undefined => {
    const { name, stage } = node.recipe;
    // The bootstrap system is there to supply what the repository cannot yet.
    const missing = stage === "bootstrap" ? [] : missingDependencies(node.recipe, supply, ownNames);
    if (missing.length > 0) return { action: "blocked", reason: describeMissing(missing, supply, ownNames) };
    const step = stepFor(node, base?.isFirst ? undefined : before.get(name), steps, policy);
    return base ? inBase(step, node.recipe, base) : step;
  };
  for (const [name, node] of new Map([...(base?.own ?? []), ...after])) {
    const step = stepOf(node);
    if (step) steps.set(name, step);
  }

  // Every recipe has the base, but even the policy `always` rebuilds only for a dependency that the recipe names.
  const moving = [...(base?.own.keys() ?? [])].filter((name) =>
    MOVING.includes(steps.get(name)?.action ?? ""),
  );
  for (const name of moving.length > 0 ? after.keys() : [])
    if (!steps.has(name))
      steps.set(name, afterChangeOf(listInWords(moving), policy === "never" ? policy : "soname"));

  for (const name of before.keys()) {
    if (after.has(name)) continue;
    const reason = base?.named.has(name)
      ? "It stays in the index while it is a member of the base."
      : "It leaves the index, unless a published package still needs it.";
    steps.set(name, { action: "remove", reason });
  }
  return steps;
}

function inBase(step: Step | undefined, recipe: WantedRecipe, base: BaseForecast): Step | undefined {
  if (step?.action !== "build") return step;
  if (base.obstacle && recipe.stage === "base") return { action: "blocked", reason: base.obstacle };
  return { ...step, reason: [step.reason, whereBuilt(recipe, base)].filter(Boolean).join(" ") };
}

function stepFor(
  node: WantedNode,
  old: WantedNode | undefined,
  earlier: Map<string, Step>,
  policy: RebuildPolicy,
): Step | undefined {
  const fault = node.recipe.fault ?? node.fault;
  if (fault) return { action: "fail", reason: fault };
  const dependenciesThat = (...actions: string[]) =>
    node.dependencies.filter((name) => actions.includes(earlier.get(name)?.action ?? ""));

  if (node.recipe.key !== old?.recipe.key) {
    const broken = dependenciesThat("fail", "blocked");
    if (broken.length > 0) return { action: "blocked", reason: `${listInWords(broken)} cannot be built.` };
    return {
      action: "build",
      reason: causeOfChange(old?.recipe.fault ? undefined : old?.recipe, node.recipe),
    };
  }
  const added = node.dependencies.filter((name) => !old.dependencies.includes(name));
  if (added.length > 0 && policy !== "never")
    return { action: "build", reason: `It now gets a dependency from ${listInWords(added)}.` };
  const moving = listInWords(dependenciesThat(...MOVING));
  return moving === "" ? undefined : afterChangeOf(moving, policy);
}

/** The step of a recipe that is as it was, when the packages of `moving` may change. */
function afterChangeOf(moving: string, policy: RebuildPolicy): Step {
  if (policy === "never")
    return { action: "retest", retest: true, reason: `It is retested if it runs with ${moving}.` };
  if (policy === "always") return { action: "maybe", reason: `It is rebuilt on any change in ${moving}.` };
  const reason = `It is retested if it runs with ${moving}, and rebuilt if that fails or a soname, symbol, static library or header that it uses changes.`;
  return { action: "maybe", retest: true, reason };
}
