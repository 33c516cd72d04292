import { type SpecDocument, START_OF_FILE } from "../lib/spec/document.ts";
import { nearest } from "../lib/spec/nearest.ts";
import type { Scope } from "../lib/spec/scope.ts";
import { ourKeyFor } from "./foreign-words.ts";
import { hasBuildBlock, type Recipe } from "./model.ts";
import { variablesIn } from "./variables.ts";

const ARCHIVE_OR_GIT = /^git\+|\.(tar(\.\w+)?|t[gbx]z2?|zip)([\s,?#]|$)/i;
/** These say nothing about a recipe that has no sources. */
const KEYS_OF_SOURCES = ["sha256", "dirname"];

/** Throws unless the recipe plainly means to have no sources: a slip must not publish an empty package. */
export function refuseForgottenSources(document: SpecDocument, scope: Scope, recipe: Recipe): void {
  const empty = scope.entry("sources");
  if (empty) throw scope.error(empty, "sources is empty: give it a value, or drop the line");

  const variables = variablesIn(document);
  const misnamed = scope
    .keys()
    .flatMap((key) => (variables.has(key) ? [] : (scope.entry(key) ?? [])))
    .find(
      ({ key }) =>
        nearest(key, ["sources", "source"]) !== undefined ||
        ourKeyFor(key) === "sources" ||
        (!/^(description|summary|watch-.*)$/.test(key) && ARCHIVE_OR_GIT.test(scope.get(key) ?? "")),
    );
  if (misnamed) throw scope.error(misnamed, `the recipe has no sources: is ${misnamed.key} a typo for it?`);

  const section = document.sections.find(({ entries }) => entries.has("sources") || entries.has("source"));
  if (section) {
    const mend = "give sources outside it too, or limit the recipe with architectures";
    throw scope.error(section, `the recipe has no sources where this section does not apply: ${mend}`);
  }

  const isBuiltByHand = hasBuildBlock(recipe);
  const keys = [...KEYS_OF_SOURCES, ...(isBuiltByHand ? [] : ["options", "build-dependencies"])];
  const [idle] = keys.flatMap((key) => scope.entry(key) ?? []);
  if (idle) throw scope.error(idle, `the recipe has ${idle.key} but no sources: add a "sources:" line`);

  const names = [recipe, ...recipe.splits].flatMap(({ dependencies, provides }) => [
    ...dependencies,
    ...provides,
  ]);
  if (isBuiltByHand || names.length > 0) return;
  const mend = 'add a "sources:" line, or for a package without any, dependencies or an @install block';
  throw scope.error(START_OF_FILE, `the recipe has no sources: ${mend}`);
}
