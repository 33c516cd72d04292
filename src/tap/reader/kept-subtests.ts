import { LIMITS } from "../limits.ts";
import type { Point } from "../results.ts";

const COST_OF_A_POINT = 100;

/**
 * Stores one subtest's points within the size budget that all subtests of a top-level test share. Half of the
 * budget is reserved for failures. One placeholder point replaces those that do not fit.
 */
export class KeptSubtests {
  readonly points: Point[] = [];
  readonly #room: { left: number };
  #rest: Point | undefined;

  constructor(parent: KeptSubtests | undefined) {
    this.#room = parent ? parent.#room : { left: LIMITS.subtestsLength };
  }

  add({ subtests, ...own }: Point): void {
    const fails = own.status === "fail";
    if (this.#room.left > (fails ? 0 : LIMITS.subtestsLength / 2)) {
      this.#room.left -= COST_OF_A_POINT + own.name.length + (own.diagnostics?.length ?? 0);
      // A copy, since a slice of a string keeps the whole chunk that it came from alive.
      this.points.push({ ...structuredClone(own), ...(subtests && { subtests }) });
      return;
    }
    if (!this.#rest) {
      this.#rest = { name: "(more subtests)", status: "skip", diagnostics: "There are too many to keep." };
      this.points.push(this.#rest);
    }
    if (fails) this.#rest.status = "fail";
  }
}
