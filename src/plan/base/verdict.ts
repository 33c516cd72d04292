import { listInWords } from "../../lib/system/words.ts";
import type { ArtifactSet } from "../artifact.ts";
import { type BaseOffer, builtIn, type Decisions, isPending, type Situation } from "../decide.ts";
import type { Graph, GraphRecipe } from "../graph.ts";
import type { Retest, RetestContext } from "../retests.ts";
import { checkBase, checksOf } from "./check.ts";
import { type Base, baseAmong, isBase, lacking } from "./members.ts";

export const BASE_STATES = [
  "bootstrapping",
  "building",
  "checking",
  "ready",
  "held-back",
  "missing",
] as const;

export interface BaseVerdict {
  state: (typeof BASE_STATES)[number];
  /** A clause on why it is in that state. */
  reason: string;
  /** The base that the own recipes give, once they have ended. */
  next?: Base;
  /** The recipes of `next`. Until that is adopted, those of the published base too, which must stay as it is. */
  members?: ReadonlySet<string>;
  retests?: Retest[];
  /** The next base, once it is known to work. */
  adopted?: Base;
}

/** What the decisions for the base's own recipes come to. `current` is the published base, if that is known to work. */
export function judgeBase(
  situation: RetestContext,
  own: Graph<GraphRecipe>,
  decisions: Decisions,
  current: Base | undefined,
  isBootstrapping: boolean,
): BaseVerdict {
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
  const ready = {
    state: "ready",
    reason: "it works",
    adopted: next,
    next,
    members: new Set(next.members.keys()),
  } as const;
  const passed = current && checksOf(current);
  if (passed && [...checksOf(next).keys()].every((key) => passed.has(key))) return ready;
  const { retests, fault } = checkBase(next, built, situation);
  const members = new Set([...ready.members, ...(current?.members.keys() ?? [])]);
  if (fault) return { state, reason: fault, next, members };
  return retests.length > 0
    ? { state: "checking", reason: "the new base is being tested", next, members, retests }
    : ready;
}

/** The base for every recipe that is not one of its own. */
export function offerToOthers({ state, reason, adopted }: BaseVerdict, current: Base | undefined): BaseOffer {
  const base = adopted ?? (state === "held-back" ? current : undefined);
  if (base) return { kind: "ready", base, isOwn: false };
  return state === "missing"
    ? { kind: "none", reason: `There is no base to build it in: ${reason}.` }
    : { kind: "wait" };
}

/** The base that the index would have with these changes to the base's own recipes. */
export function baseWith(
  changes: ArtifactSet,
  own: Graph<GraphRecipe>,
  { published, baseNames }: Pick<Situation, "published" | "baseNames">,
): Base | { missing: string } {
  const base = baseAmong(
    [...own.keys()].flatMap((name) => changes.get(name) ?? published.get(name) ?? []),
    baseNames,
  );
  // A member whose recipe was deleted stays in the index, and so in the base.
  return isBase(base) ? base : baseAmong(new Map([...published, ...changes]).values(), baseNames);
}
