import type { BuildKind, BuildState } from "../../store/builds.ts";
import type { RunMember } from "../../store/dashboard-queries.ts";
import type { Run } from "../../store/runs.ts";
import type { Services } from "../app-types.ts";
import type { GraphView } from "../schemas/dashboard.ts";

type GraphNode = GraphView["nodes"][number];

const MOST_NODES = 150;
const BY_INTEREST: BuildState[] = ["failed", "error", "running", "blocked", "waiting", "cancelled", "passed"];

const byInterest = (a: { state: BuildState }, b: { state: BuildState }): number =>
  BY_INTEREST.indexOf(a.state) - BY_INTEREST.indexOf(b.state);

/**
 * A run's builds and retests for one architecture, with what they depend on. Without `wanted`, the architecture is the one that
 * fares worst.
 */
export function runGraph({ store, coordinator }: Services, run: Run, wanted: string | undefined): GraphView {
  const repository = coordinator.repositories.get(run.repository);
  const order = repository?.config.architectures ?? [];
  const tallyOf = (kind: BuildKind) =>
    store.dashboard.tally(run.id, kind).sort((a, b) => order.indexOf(a.arch) - order.indexOf(b.arch));
  const [tally, retestTally] = [tallyOf("build"), tallyOf("retest")];
  const heldBack = order.flatMap((arch) =>
    store.dashboard
      .inRun(run.id, repository?.branch.heldBuilds(arch) ?? [])
      .map((build) => ({ arch, build })),
  );
  const [worst] = [...tally, ...retestTally].sort(byInterest);
  const arch = wanted ?? (worst?.state === "passed" ? (heldBack[0] ?? worst) : worst)?.arch ?? null;
  if (arch === null) return { tally, retestTally, heldBack, arch, nodes: [], omitted: 0 };

  const members = new Map(store.dashboard.membersOf(run.id, arch).map((member) => [member.recipe, member]));
  const held = new Set(heldBack.map(({ build }) => build));
  const heldFirst = (a: RunMember, b: RunMember) => Number(held.has(b.build)) - Number(held.has(a.build));
  const shown = [...members.values()]
    .sort((a, b) => byInterest(a, b) || heldFirst(a, b))
    .slice(0, MOST_NODES);
  const inputs = store.dashboard.directInputsOf(shown.map(({ build }) => build));
  // A build whose dependencies never passed has no stored inputs, so its edges come from the branch's recipes.
  const planned = repository?.branch.graphs.get(arch);
  const inputsOf = ({ recipe, build }: RunMember): Pick<GraphNode, "recipe" | "build">[] =>
    inputs.get(build) ??
    planned?.get(recipe)?.dependencies.map((name) => ({ recipe: name, build: null })) ??
    [];

  const nodes = new Map<string, GraphNode>();
  for (const { recipe, state, build, kind } of shown)
    nodes.set(recipe, { recipe, state, build, isRetest: kind === "retest", dependencies: [] });
  for (const member of shown) {
    for (const { recipe, build } of inputsOf(member)) {
      if (!nodes.has(recipe) && nodes.size < 2 * MOST_NODES) {
        const own = members.get(recipe);
        nodes.set(recipe, {
          recipe,
          state: own?.state ?? null,
          isRetest: own?.kind === "retest",
          build: own?.build ?? build,
          dependencies: [],
        });
      }
      if (nodes.has(recipe)) nodes.get(member.recipe)?.dependencies.push(recipe);
    }
  }
  const omitted = [...members.keys()].filter((recipe) => !nodes.has(recipe)).length;
  return { tally, retestTally, heldBack, arch, nodes: [...nodes.values()], omitted };
}
