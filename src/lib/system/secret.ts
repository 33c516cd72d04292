import { createHash, timingSafeEqual } from "node:crypto";
import { inspect } from "node:util";

const REDACTED = "[redacted]";
/** Shorter secrets, such as those of a test set-up, are not redacted, because they would match ordinary words. */
const SHORTEST_REDACTED = 8;
/** Sixteen random hexadecimal digits are 64 bits, which nobody can guess over a network. */
export const SHORTEST_SAFE_TOKEN = 16;

/** Wraps a secret so that logs, errors and JSON show "[redacted]". Only `reveal` returns the text. */
export class Secret {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  reveal(): string {
    return this.#text;
  }

  get isGuessable(): boolean {
    return this.#text.length < SHORTEST_SAFE_TOKEN;
  }

  /** Compares in constant time. Both sides are hashed first, so that the timing does not leak the length either. */
  matches(text: string): boolean {
    return timingSafeEqual(digest(this.#text), digest(text));
  }

  toString(): string {
    return REDACTED;
  }

  toJSON(): string {
    return REDACTED;
  }

  [inspect.custom](): string {
    return REDACTED;
  }
}

/** Replaces each of the secret `values` in a text. */
export function redact(text: string, values: readonly string[]): string {
  return values.reduce(
    (result, value) => (value.length < SHORTEST_REDACTED ? result : result.replaceAll(value, REDACTED)),
    text,
  );
}

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}
