import { setImmediate } from "node:timers/promises";
import { createContext, Script } from "node:vm";
import { messageOf } from "../../lib/system/errors.ts";
import type { Split } from "../../recipe/model.ts";
import { RecipeFault } from "../fault.ts";
import { shown } from "./tree.ts";

const PATHS_AT_ONCE = 1000;
/** The time allowed for one batch of paths. A reasonable pattern needs about a millisecond. */
const TIME_LIMIT_MS = 2000;

/** The paths that one of a split's `file-patterns` matches. */
export async function matchPattern(
  split: Pick<Split, "name">,
  pattern: string,
  paths: string[],
  signal?: AbortSignal,
): Promise<string[]> {
  // A recipe's pattern may backtrack without end, and only the timeout of a `vm` script can interrupt a regular
  // expression.
  const script = new Script(
    "((expression) => paths.filter((path) => expression.test(path)))(RegExp(pattern))",
  );
  const context = createContext({ pattern });
  const matches: string[] = [];
  for (let start = 0; start < paths.length; start += PATHS_AT_ONCE) {
    await setImmediate();
    signal?.throwIfAborted();
    context.paths = paths.slice(start, start + PATHS_AT_ONCE);
    try {
      matches.push(...script.runInContext(context, { timeout: TIME_LIMIT_MS }));
    } catch (error) {
      const cause = /timed out/.test(messageOf(error))
        ? "takes too long to match: remove nested repeats such as (.*)*"
        : `is not a regular expression (${messageOf(error)})`;
      throw new RecipeFault(`The pattern ${shown(pattern)} of %split ${split.name} ${cause}.`);
    }
  }
  return matches;
}
