import type { Logger } from "pino";
import type { Mirror } from "../../../lib/git/mirror.ts";

/** After a check, the next is skipped for this many times as long, since a forge that is down fails fetch after fetch. */
const REST = 50;

/** Has a damaged mirror fetched anew. git never mends one, and its errors then seem to blame the forge. */
export class MirrorCheck {
  readonly #mirror: Mirror;
  readonly #log: Logger;
  readonly #onDiscarded: () => void;
  #restsUntil = 0;

  constructor(mirror: Mirror, log: Logger, onDiscarded: () => void) {
    this.#mirror = mirror;
    this.#log = log;
    this.#onDiscarded = onDiscarded;
  }

  async run(signal: AbortSignal): Promise<void> {
    const damage = await this.#mirror.discardIfDamaged(signal);
    if (damage === undefined) return;
    this.#log.warn(`The mirror of the recipes is damaged (${damage}), and is fetched anew.`);
    this.#onDiscarded();
  }

  async afterFailure(signal: AbortSignal): Promise<void> {
    const began = performance.now();
    if (began < this.#restsUntil) return;
    await this.run(signal);
    this.#restsUntil = began + (performance.now() - began) * REST;
  }
}
