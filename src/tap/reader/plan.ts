import { count } from "../../lib/system/words.ts";

/** Checks the points of one document or subtest against its plan (`1..N`), in constant memory. */
export class PlanCheck {
  planned: number | undefined;
  comment = "";
  points = 0;
  hasNumberOne = false;
  #closed = false;
  #misplaced: string | undefined;
  #lowest = 1;
  #highest = 0;
  #firstOutOfOrder = "";
  // Detects repeated test numbers without storing them: the sum of the hashes of the numbers, minus that of
  // the positions 1..N. It ends at zero if each number came once, in any order.
  #imbalance = 0;

  /** Whether the plan leaves no room for another point. */
  get isFull(): boolean {
    return this.#closed || (this.planned !== undefined && this.points >= this.planned);
  }

  get isEmpty(): boolean {
    return this.planned === undefined && this.points === 0;
  }

  addPlan(planned: number, comment: string): void {
    if (this.planned !== undefined) {
      this.#misplaced ??= "has a second plan, as if the output of two programs were joined";
      return;
    }
    this.planned = planned;
    this.comment = comment;
    this.#closed = this.points > 0;
  }

  addPoint(number: number = this.points + 1): void {
    this.points++;
    if (this.#closed) this.#misplaced ??= "has a test after its closing plan";
    if (number === 1) this.hasNumberOne = true;
    if (number === this.points) return;
    this.#lowest = Math.min(this.#lowest, number);
    this.#highest = Math.max(this.#highest, number);
    this.#imbalance = (this.#imbalance + scramble(number) - scramble(this.points)) | 0;
    this.#firstOutOfOrder ||= `test ${this.points} is numbered ${number}`;
  }

  /** What is wrong once all is read, as a clause whose subject is the test program. */
  problem(): string | undefined {
    if (this.#misplaced) return this.#misplaced;
    if (this.planned === undefined) {
      return `has no plan (1..N) for its ${count(this.points, "test")}, so it may have ended early`;
    }
    if (this.planned !== this.points) return `planned ${count(this.planned, "test")} but ran ${this.points}`;
    if (this.#lowest < 1 || this.#highest > this.planned) {
      return `has a test numbered ${this.#lowest < 1 ? 0 : this.#highest}, outside its plan 1..${this.planned}`;
    }
    return this.#imbalance === 0 ? undefined : `uses a test number twice (${this.#firstOutOfOrder})`;
  }
}

/**
 * A one-to-one 32-bit hash, so one wrong test number is always detected. Several cancel out with odds of one
 * in four billion.
 */
function scramble(number: number): number {
  const once = Math.imul(number ^ (number >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}
