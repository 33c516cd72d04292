import { isIP } from "node:net";
import type { FastifyBaseLogger, FastifyRequest } from "fastify";
import type { Secret } from "../../lib/system/secret.ts";
import { count } from "../../lib/system/words.ts";

export type Token = Pick<Secret, "matches" | "isGuessable">;

/** What a route accepts. `key` names the tokens' configuration key, in errors and in the log. */
export interface Accepted {
  key: string;
  tokens: (Token | undefined)[];
}

interface Waiter {
  address: string;
  /** Compares the offered token, and answers the request. */
  compare(): void;
  refuse(): void;
}

/** This many wrong tokens are answered at once. After them, one is answered every `INTERVAL_MS`. */
const BURST = 20;
const INTERVAL_MS = 50;
const MOST_WAITING = 200;
const LOG_PERIOD_MS = 60_000;
const MOST_ADDRESSES_LOGGED = 5;

/**
 * Compares offered tokens, and slows and logs the wrong ones. The limit is one for the whole server, because a guesser
 * can have many addresses.
 *
 * A right token that is too long to guess never waits, so nobody can lock its holder out. A short one waits its turn
 * among the guesses, or a prompt answer would give it away. The address with the fewest wrong tokens goes first.
 */
export class TokenChecker {
  readonly #log: Pick<FastifyBaseLogger, "warn">;
  readonly #waiting: Waiter[] = [];
  /** The wrong tokens of this log period. The rate of comparisons bounds the number of addresses. */
  readonly #wrongByAddress = new Map<string, number>();
  #refused = 0;
  /** When the whole `BURST` is allowed again. */
  #restedAt = 0;
  #nextTurn: NodeJS.Timeout | undefined;
  #periodEnd: NodeJS.Timeout | undefined;

  constructor(log: Pick<FastifyBaseLogger, "warn">) {
    this.#log = log;
  }

  /** Rejects with status 429 if too many tokens are waiting already. */
  async accepts(request: FastifyRequest, offered: string, { key, tokens }: Accepted): Promise<boolean> {
    const match = tokens.find((token) => token?.matches(offered));
    if (match && !match.isGuessable) return true;
    const address = addressOf(request);
    return new Promise((resolve, reject) => {
      this.#waiting.push({
        address,
        compare: () => {
          if (!match) this.#countWrong(address, key, request);
          resolve(match !== undefined);
        },
        refuse: () => {
          this.#refused++;
          const message =
            "The server is getting too many wrong tokens. Check yours, and try again in a moment.";
          reject(Object.assign(new Error(message), { statusCode: 429 }));
        },
      });
      this.#giveTurns();
    });
  }

  #giveTurns(): void {
    const wrongOf = ({ address }: Waiter) => this.#wrongByAddress.get(address) ?? 0;
    this.#waiting.sort((a, b) => wrongOf(a) - wrongOf(b));
    const waitMs = () => this.#restedAt - (BURST - 1) * INTERVAL_MS - performance.now();
    while (this.#waiting.length > 0 && waitMs() <= 0) this.#waiting.shift()?.compare();
    if (this.#waiting.length > MOST_WAITING) this.#waiting.pop()?.refuse();
    clearTimeout(this.#nextTurn);
    if (this.#waiting.length > 0) this.#nextTurn = setTimeout(() => this.#giveTurns(), waitMs()).unref();
  }

  #countWrong(address: string, key: string, request: FastifyRequest): void {
    this.#restedAt = Math.max(this.#restedAt, performance.now()) + INTERVAL_MS;
    const before = this.#wrongByAddress.get(address) ?? 0;
    this.#wrongByAddress.set(address, before + 1);
    if (before === 0 && this.#wrongByAddress.size <= MOST_ADDRESSES_LOGGED) {
      const details = { peer: request.socket.remoteAddress, route: request.routeOptions.url };
      this.#log.warn(details, `A wrong ${key} came from ${address}.`);
    }
    this.#periodEnd ??= setTimeout(() => this.#endPeriod(), LOG_PERIOD_MS).unref();
  }

  /** Logs the period's total, unless each wrong token had a line of its own. */
  #endPeriod(): void {
    const counts = [...this.#wrongByAddress].sort(([, a], [, b]) => b - a);
    const total = counts.reduce((sum, [, wrong]) => sum + wrong, this.#refused);
    if (total > Math.min(counts.length, MOST_ADDRESSES_LOGGED)) {
      this.#log.warn(
        { most: Object.fromEntries(counts.slice(0, MOST_ADDRESSES_LOGGED)), refused: this.#refused },
        `${total} wrong tokens came in a minute, from ${count(counts.length, "address", "addresses")}.`,
      );
    }
    this.#wrongByAddress.clear();
    this.#refused = 0;
    this.#periodEnd = undefined;
  }
}

/** The client's address, which a proxy may have given. A forwarded text that is no address is ignored. */
function addressOf({ ip, socket }: FastifyRequest): string {
  return isIP(ip) ? ip.replace(/%.*/, "") : (socket.remoteAddress ?? "an unknown address");
}
