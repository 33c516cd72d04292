import type { Artifact, ArtifactSet } from "../artifact.ts";
import { type BaseOffer, builtIn, type Decisions, decide, endedBuildOf, type Situation } from "../decide.ts";
import type { Retest } from "../retests.ts";
import type { Staleness } from "../staleness.ts";
import type { WantedGraph } from "../wanted.ts";
import { type BootstrapPlan, firstBaseOf, planBootstrap } from "./bootstrap.ts";
import { checksOf, hasPassedChecks } from "./check.ts";
import { type Base, isBase } from "./members.ts";
import { ownGraphOf } from "./own-graph.ts";
import { type BaseVerdict, baseWith, judgeBase, offerToOthers } from "./verdict.ts";

/** Where one architecture's base stands, and what that means for each recipe. */
export interface BasePlan extends NonNullable<Situation["base"]>, Pick<BaseVerdict, "state" | "reason"> {
  /** The base that the index has. */
  published: Base | undefined;
  /** The base's own recipes: those that provide its names, and all that it takes to build them. */
  recipes: ReadonlySet<string>;
  /** The recipes whose builds must be published together, and only when the state is `ready`. */
  members: ReadonlySet<string>;
  /** The builds on the bootstrap system that are never published. */
  bootstrap: BootstrapPlan;
  /** The retests that will tell whether a new base works. */
  retests: Retest[];
  /** The keys of the retests that check the published base and the next one. */
  checks: ReadonlySet<string>;
}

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
  // A change of `base:` can make a base of published packages that were never checked together.
  const working = current && hasPassedChecks(current, situation) ? current : undefined;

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
    const verdict = judgeBase(situation, own, decisions, working, isBootstrapping);
    const offer = offerToOthers(verdict, working);
    const offerTo = (name: string) => (own.has(name) ? offerToOwn(name) : offer);
    const signature = JSON.stringify([
      [offer, ...[...own.keys()].map(offerToOwn)].map(signatureOf),
      [...own.keys()],
      [...bootstrapped].map(([name, decision]) => [name, endedBuildOf(decision) ?? decision]),
    ]);
    return {
      members: new Set([...own.keys(), ...(current?.members.keys() ?? [])]),
      checks: new Set([current, verdict.next].flatMap((base) => (base ? [...checksOf(base).keys()] : []))),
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
  return [...own].flatMap(([name, { recipe }]) => {
    const decision = decisions.get(name);
    const isUnfit =
      decision?.kind === "built"
        ? isBrokenBy(built, decision.artifact, staleness)
        : decision?.kind === "failed";
    return isUnfit && recipe.stage === "base" && !abandoned.has(recipe.key) ? name : [];
  });
}

/** Whether `user` cannot run with the `built` replacements of its inputs. */
export function isBrokenBy(built: ArtifactSet, user: Artifact, staleness: Staleness): boolean {
  return user.inputs.some((input) => {
    const replacement = built.get(input.recipe);
    return replacement && staleness.objection(user, input, replacement, "never");
  });
}

function signatureOf(offer: BaseOffer): unknown {
  return offer.kind === "ready"
    ? [...offer.base.members.values()].map(({ artifact, packages }) => [artifact.build, packages])
    : offer;
}
