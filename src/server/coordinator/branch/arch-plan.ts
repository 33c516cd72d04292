import { type BasePlan, planBase } from "../../../plan/base/plan.ts";
import type { Decisions, Situation } from "../../../plan/decide.ts";
import type { PublishContext } from "../../../plan/hold-back/candidate.ts";
import { type Selection, selectPublishable } from "../../../plan/hold-back/select.ts";
import { IncrementalPlanner } from "../../../plan/incremental-planner.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";

interface Decided {
  situation: Situation & PublishContext & { base: BasePlan | undefined };
  decisions: Decisions;
  selection?: Selection;
}

/**
 * What is to be built and published on one architecture of the branch. It is worked out when it is first read after
 * `invalidate`, so it is never out of date, and reading it writes nothing.
 */
export class ArchPlan {
  readonly #situation: () => Situation & PublishContext;
  readonly #planner = new IncrementalPlanner();
  #current: Decided | undefined;

  constructor(situation: () => Situation & PublishContext) {
    this.#situation = situation;
  }

  get graph(): WantedGraph {
    return this.#decided().situation.graph;
  }

  get base(): BasePlan | undefined {
    return this.#decided().situation.base;
  }

  get decisions(): Decisions {
    return this.#decided().decisions;
  }

  /** The decisions, without most of those for recipes whose build is published already. */
  get unsettled(): Decisions {
    this.#decided();
    return this.#planner.unsettled;
  }

  /** What the index should hold, and what is held back. */
  get selection(): Selection {
    const current = this.#decided();
    current.selection ??= selectPublishable(current.decisions, current.situation);
    return current.selection;
  }

  /** `recipes` are those whose builds have changed, or for which a dependency's name has come to mean another thing. */
  invalidate(recipes: string[] = []): void {
    for (const name of recipes) this.#planner.revisit(name);
    this.#current = undefined;
  }

  #decided(): Decided {
    if (!this.#current) {
      const given = this.#situation();
      const situation = { ...given, base: planBase(given) };
      this.#current = { situation, decisions: this.#planner.decide(situation) };
    }
    return this.#current;
  }
}
