import { count, listInWords } from "../../../lib/system/words.ts";
import type { Build } from "../../store/builds.ts";

/**
 * The clause that a run's reason adds for its builds' warnings, as in `, with 1 warning (zlib: patch-fuzz)`. It is short,
 * since a commit status has room for 140 characters. Empty if there are none.
 */
export function warningsClause(builds: Pick<Build, "recipe" | "warnings">[]): string {
  const names = new Set(
    builds.flatMap(({ recipe, warnings }) => warnings.map(({ check }) => `${recipe}: ${check}`)),
  );
  return names.size === 0 ? "" : `, with ${count(names.size, "warning")} (${listInWords([...names], 3)})`;
}
