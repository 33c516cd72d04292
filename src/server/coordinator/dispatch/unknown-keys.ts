import { posix } from "node:path";
import type { GitObjects } from "../../../lib/git/objects.ts";
import { RECIPE_KEYS } from "../../../recipe/keys.ts";
import { parseRecipe } from "../../../recipe/read.ts";
import { isOwnVariable } from "../../../recipe/variables.ts";
import type { Build } from "../../store/builds.ts";

/** The recipe keys of the first release, whose workers do not list theirs. */
const FIRST_KEYS =
  `name version release url license conflicts provides sources source sha256 description summary
  maintainer packager options dirname dependencies build-dependencies prefix architectures timeout strip check
  waive check-retries expected-failures watch watch-prefix watch-include watch-exclude watch-ignore
  watch-prereleases`.split(/\s+/);

/**
 * The keys of a build's recipe that an older worker would take for plain variables, and so leave out of the
 * packages in silence. The recipe is read only if the worker knows fewer keys than the server.
 */
export async function unknownKeys(
  objects: GitObjects,
  { tree, file }: Pick<Build, "tree" | "file">,
  known: string[] = FIRST_KEYS,
): Promise<string[]> {
  const unknown = RECIPE_KEYS.filter((key) => !known.includes(key));
  if (unknown.length === 0) return [];
  const document = parseRecipe(await objects.readFile(tree, posix.basename(file)), file);
  const parts = [document, ...document.sections];
  return unknown.filter(
    (key) => parts.some(({ entries }) => entries.has(key)) && !isOwnVariable(document, key),
  );
}
