import { setTimeout as sleep } from "node:timers/promises";

/** Returns the first truthy value of `look`. `describe` adds to the error when none comes. */
export async function until(what, look, { timeoutMs = 170_000, describe = () => "" } = {}) {
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(50)) {
    const value = await look();
    if (value) return value;
  }
  throw new Error(`Gave up waiting for ${what}. ${await describe()}`);
}
