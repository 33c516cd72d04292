import type { Entry, SpecDocument } from "../../lib/spec/document.ts";
import type { Scope } from "../../lib/spec/scope.ts";
import type { Recipe, RecipeContext } from "../../recipe/model.ts";
import { resolveRecipe, scopeOf } from "../../recipe/read.ts";

/** A recipe as it resolves for one operating system, with that system's `%OS` section applied. */
export interface View {
  document: SpecDocument;
  context: RecipeContext;
  scope: Scope;
  recipe: Recipe;
}

/**
 * All views of a recipe, since an edit must be right for each: first for the context's own system, then for no
 * `%OS` section, then for each section, then for the bootstrap system.
 */
export function viewsOf(document: SpecDocument, given: RecipeContext): [View, ...View[]] {
  const { architectures = [given.arch] } = resolveRecipe(document, given);
  const arch = architectures.includes(given.arch) ? given.arch : (architectures[0] ?? given.arch);
  const viewFor = (os: string | undefined, isBootstrap = false): View => {
    const context = { ...given, arch, os, isBootstrap };
    return { document, context, scope: scopeOf(document, context), recipe: resolveRecipe(document, context) };
  };
  const systems = document.sections.filter(({ kind }) => kind === "os").map(({ target }) => target.text);
  const others = systems.length > 0 ? [undefined, ...systems] : [];
  const bootstrap = document.sections.some(({ kind }) => kind === "bootstrap")
    ? [viewFor(given.os, true)]
    : [];
  return [viewFor(given.os), ...others.map((os) => viewFor(os)), ...bootstrap];
}

/** The entry that `%{key}` means inside the entry `within`. Undefined for a built-in variable. */
export function referredTo({ document, scope }: View, key: string, within: Entry): Entry | undefined {
  if (key !== within.key) return scope.entry(key);
  const overridden = document.entries.get(key);
  return overridden === within ? undefined : overridden;
}
