import { memoizeWeakly } from "../../lib/system/memoize.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Artifact, ArtifactSet } from "../artifact.ts";
import {
  type BaseOffer,
  type Decisions,
  decide,
  endedBuildOf,
  isPending,
  type Situation,
} from "../decide.ts";
import { buildGraph, providersOf } from "../graph.ts";
import type { Retest } from "../retests.ts";
import { withDependencies } from "../scope.ts";
import type { WantedGraph } from "../wanted.ts";
import { checkBase } from "./check.ts";
import { type Base, baseAmong, isBase } from "./members.ts";

export const BASE_STATES = [
  "bootstrapping",
  "building",
  "checking",
  "ready",
  "held-back",
  "missing",
] as const;
export type BaseState = (typeof BASE_STATES)[number];

/** Where one architecture's base stands, and what that means for each recipe. */
export interface BasePlan extends NonNullable<Situation["base"]> {
  state: BaseState;
  /** A clause on why it is in that state. */
  reason: string;
  /** The base that the index has. */
  published: Base | undefined;
  /** The base's own recipes: those that provide its names, and all that it takes to build them. */
  recipes: ReadonlySet<string>;
  /** The recipes whose builds must be published together, and only when the state is `ready`. */
  members: ReadonlySet<string>;
  /** The builds on the bootstrap system that are never published. */
  bootstrap: { graph: WantedGraph; decisions: Decisions };
  /** The retests that will tell whether a new base works. */
  retests: Retest[];
}

type Verdict = Pick<BasePlan, "state" | "reason"> &
  Partial<Pick<BasePlan, "members" | "retests">> & { adopted?: Base };

const WAIT: BaseOffer = { kind: "wait" };

/**
 * Plans the base before any other recipe. Its own recipes are built in the published base, or in a first base made on
 * the bootstrap system. What they give is checked, and is then the base of every other recipe.
 * Undefined if the repository has no `base:`.
 */
export function planBase(situation: Omit<Situation, "base">): BasePlan | undefined {
  const { graph, baseNames: names } = situation;
  if (names.length === 0) return undefined;
  const own = ownGraphOf(graph, names);
  const found = baseWith(new Map(), own, situation);
  const current = isBase(found) ? found : undefined;

  const inFirstBase = new Set(current ? [] : own.keys());
  for (;;) {
    const bootstrap = planBootstrap(situation, inFirstBase.size > 0 ? own.keys() : []);
    const first = firstBaseOf(bootstrap.decisions, own, names);
    const offerToOwn = (name: string): BaseOffer => {
      if (current && (!inFirstBase.has(name) || first.kind === "none"))
        return { kind: "ready", base: current, isOwn: true };
      return first;
    };
    const bootstrapped = new Map(
      [...bootstrap.decisions].filter(([name]) => graph.get(name)?.recipe.stage === "bootstrap"),
    );
    const decisions = decide({
      ...situation,
      graph: own,
      base: { offerTo: offerToOwn, bootstrapped, signature: "" },
    });
    const again = unfitFromPublishedBase(decisions, own, situation).filter((name) => !inFirstBase.has(name));
    for (const name of again) inFirstBase.add(name);
    if (again.length > 0) continue;

    const isBootstrapping = inFirstBase.size > 0 && first.kind === "wait";
    const verdict = judge(situation, own, decisions, current, isBootstrapping);
    const offer = offerToOthers(verdict, current);
    const offerTo = (name: string) => (own.has(name) ? offerToOwn(name) : offer);
    const signature = JSON.stringify([
      [offer, ...[...own.keys()].map(offerToOwn)].map(signatureOf),
      [...own.keys()],
      [...bootstrapped].map(([name, decision]) => [name, endedBuildOf(decision) ?? decision]),
    ]);
    return {
      members: new Set([...own.keys(), ...(current?.members.keys() ?? [])]),
      retests: [],
      ...verdict,
      ...{ offerTo, bootstrapped, signature, published: current },
      recipes: new Set(own.keys()),
      bootstrap: {
        ...bootstrap,
        decisions: new Map([...bootstrap.decisions].filter(([name]) => !bootstrapped.has(name))),
      },
    };
  }
}

/**
 * The base's own recipes that the published base cannot build well, and that get a second try in a first base:
 * - One that failed. If the published base is what is broken, the push that mends it could otherwise never be built.
 * - One that cannot run with another new member, as after a change of the C library's soname.
 */
function unfitFromPublishedBase(
  decisions: Decisions,
  own: WantedGraph,
  { abandoned, staleness }: Omit<Situation, "base">,
): string[] {
  const built = builtIn(decisions);
  const isBroken = (user: Artifact) =>
    user.inputs.some((input) => {
      const replacement = built.get(input.recipe);
      return replacement && staleness.objection(user, input, replacement, "never");
    });
  return [...own].flatMap(([name, { recipe }]) => {
    const decision = decisions.get(name);
    const isUnfit = decision?.kind === "built" ? isBroken(decision.artifact) : decision?.kind === "failed";
    return isUnfit && recipe.stage === "base" && !abandoned.has(recipe.key) ? name : [];
  });
}

/** The base's own recipes, in the order of the graph. */
export function ownGraphOf(graph: WantedGraph, names: readonly string[]): WantedGraph {
  const providers = providersIn(graph);
  return withDependencies(
    graph,
    names.flatMap((name) => providers.get(name) ?? []),
  );
}

const providersIn = memoizeWeakly(providersOf);
const alwaysBootstrappedIn = memoizeWeakly((graph: WantedGraph) =>
  [...graph].flatMap(([name, { recipe }]) => (recipe.stage === "bootstrap" ? name : [])),
);
const bootstrapGraphsOf = memoizeWeakly((_graph: WantedGraph) => new Map<string, WantedGraph>());

/** Decides for these recipes, for those that say `bootstrap: true`, and for their dependencies, as the bootstrap system builds them. */
function planBootstrap(situation: Omit<Situation, "base">, recipes: Iterable<string>): BasePlan["bootstrap"] {
  const { graph: main, baseNames } = situation;
  const known = bootstrapGraphsOf(main);
  const whole =
    known.get(String(baseNames)) ??
    buildGraph(
      [...main.values()].map(({ recipe }) => recipe.forBootstrap ?? recipe),
      baseNames,
    );
  known.set(String(baseNames), whole);
  const graph = withDependencies(whole, [...recipes, ...alwaysBootstrappedIn(main)]);
  const published = new Map(
    [...graph.keys()].flatMap((name) => {
      const artifact = situation.published.get(name);
      return artifact?.stage === "bootstrap" ? [[name, artifact] as const] : [];
    }),
  );
  return { graph, decisions: decide({ ...situation, graph, published }) };
}

function firstBaseOf(decisions: Decisions, own: WantedGraph, names: readonly string[]): BaseOffer {
  if ([...own.keys()].some((name) => isPending(decisions.get(name)))) return WAIT;
  const base = baseAmong(builtIn(decisions).values(), names);
  if (isBase(base)) return { kind: "ready", base, isOwn: true };
  const failed = [...decisions].flatMap(([name, { kind }]) =>
    kind === "failed" || kind === "invalid" ? name : [],
  );
  const cause =
    failed.length > 0 ? `${listInWords(failed)} did not pass on the bootstrap system` : lacking(base);
  return { kind: "none", reason: `There is no first base to build it in: ${cause}.` };
}

/** What the decisions for the base's own recipes come to. */
function judge(
  situation: Omit<Situation, "base">,
  own: WantedGraph,
  decisions: Decisions,
  current: Base | undefined,
  isBootstrapping: boolean,
): Verdict {
  if (isBootstrapping)
    return { state: "bootstrapping", reason: "a first base is being built on the bootstrap system" };
  const pending = [...decisions].flatMap(([name, decision]) => (isPending(decision) ? name : []));
  if (pending.length > 0) return { state: "building", reason: `the base waits for ${listInWords(pending)}` };

  const built = builtIn(decisions);
  const next = baseWith(built, own, situation);
  const state = current ? "held-back" : "missing";
  if (!isBase(next)) {
    const failed = [...decisions.keys()].filter((name) => !built.has(name));
    return {
      state,
      reason: failed.length > 0 ? `${listInWords(failed)} of the base did not pass` : lacking(next),
    };
  }
  const members = new Set(next.members.keys());
  const ready = { state: "ready", reason: "it works", adopted: next, members } as const;
  if (next.id === current?.id) return ready;
  const { retests, fault } = checkBase(next, built, situation);
  if (fault) return { state, reason: fault, members };
  return retests.length > 0
    ? { state: "checking", reason: "the new base is being tested", members, retests }
    : ready;
}

function offerToOthers({ state, reason, adopted }: Verdict, current: Base | undefined): BaseOffer {
  const base = adopted ?? (state === "held-back" ? current : undefined);
  if (base) return { kind: "ready", base, isOwn: false };
  return state === "missing" ? { kind: "none", reason: `There is no base to build it in: ${reason}.` } : WAIT;
}

/** The base that the index would have with these changes to the base's own recipes. */
function baseWith(
  changes: ArtifactSet,
  own: WantedGraph,
  { published, baseNames }: Pick<Situation, "published" | "baseNames">,
): Base | { missing: string } {
  const base = baseAmong(
    [...own.keys()].flatMap((name) => changes.get(name) ?? published.get(name) ?? []),
    baseNames,
  );
  // A member whose recipe was deleted stays in the index, and so in the base.
  return isBase(base) ? base : baseAmong(new Map([...published, ...changes]).values(), baseNames);
}

function builtIn(decisions: Decisions): Map<string, Artifact> {
  return new Map(
    [...decisions].flatMap(([name, each]) => (each.kind === "built" ? [[name, each.artifact]] : [])),
  );
}

function lacking({ missing }: { missing: string }): string {
  return `no recipe provides ${missing}, which the configuration's base needs`;
}

function signatureOf(offer: BaseOffer): unknown {
  return offer.kind === "ready"
    ? [...offer.base.members.values()].map(({ artifact, packages }) => [artifact.build, packages])
    : offer;
}
