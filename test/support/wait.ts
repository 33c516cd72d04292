import { setTimeout as sleep } from "node:timers/promises";
import { vi } from "vitest";

const DEFAULT_TIMEOUT_MS = 290_000;

/** Returns the first truthy value of `look`. `describe` adds to the error when none comes. */
export async function until(what, look, { timeoutMs = DEFAULT_TIMEOUT_MS, describe = () => "" } = {}) {
  const deadline = Date.now() + timeoutMs;
  // Each look takes processor time from what is being waited for, so a long wait looks less often.
  for (let pauseMs = 20; Date.now() < deadline; pauseMs = Math.min(pauseMs * 1.2, 150)) {
    const value = await look();
    if (value) return value;
    await sleep(pauseMs);
  }
  throw new Error(`Gave up waiting for ${what}. ${await describe()}`);
}

/** Repeats assertions about a state that may not have come yet, until they hold. */
export const eventually = (assertions) =>
  vi.waitFor(assertions, { timeout: DEFAULT_TIMEOUT_MS, interval: 150 });
