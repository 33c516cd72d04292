import { count } from "../../lib/system/words.ts";

const DAY_MS = 86_400_000;
const FORGOTTEN_AFTER_MS = 7 * DAY_MS;

export interface Refusal {
  reason: string;
  /** The delivery had the right signature, so it came from the forge. */
  isSigned: boolean;
}

/**
 * The deliveries that one hook has refused since it last accepted one. They are counted in memory, so a flood costs
 * nothing, and a restart with another secret starts afresh.
 */
export class RefusedDeliveries {
  readonly #kind: string;
  #hasAccepted = false;
  #refused: (Refusal & { total: number; firstAt: number; lastAt: number }) | undefined;

  /** `kind` is what the messages call one delivery. */
  constructor(kind: string) {
    this.#kind = kind;
  }

  noteAccepted(): void {
    this.#hasAccepted = true;
    this.#refused = undefined;
  }

  noteRefused(refusal: Refusal): void {
    const now = Date.now();
    const earlier = this.#recent();
    // An outsider's request must not hide what is wrong with the forge's own.
    if (earlier?.isSigned && !refusal.isSigned) return;
    this.#refused = {
      ...refusal,
      total: (earlier?.total ?? 0) + 1,
      firstAt: earlier?.firstAt ?? now,
      lastAt: now,
    };
  }

  /**
   * Anyone can send a wrong signature. So that is a problem only until the secret has been seen to work, and for a day
   * at most. Otherwise it is a warning.
   */
  get report(): { text: string; isProblem: boolean } | undefined {
    const refused = this.#recent();
    if (!refused) return undefined;
    const { total, firstAt, reason, isSigned } = refused;
    const since = new Date(firstAt).toISOString().replace(/\.\d+/, "");
    return {
      text: `The server has refused ${count(total, this.#kind)} since ${since}, and accepted none. ${reason}`,
      isProblem: isSigned || (!this.#hasAccepted && Date.now() - firstAt < DAY_MS),
    };
  }

  #recent() {
    return this.#refused && Date.now() - this.#refused.lastAt < FORGOTTEN_AFTER_MS
      ? this.#refused
      : undefined;
  }
}
