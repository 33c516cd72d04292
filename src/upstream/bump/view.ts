import type { Entry, SpecDocument } from "../../lib/spec/document.ts";
import type { Scope } from "../../lib/spec/scope.ts";
import type { Recipe, RecipeContext } from "../../recipe/model.ts";
import { architecturesIn, resolveRecipe, scopeOf } from "../../recipe/read.ts";
import { KNOWN_TRIPLETS } from "../../sandbox/architectures.ts";

/** A recipe as it resolves for one operating system and architecture, with their sections applied. */
export interface View {
  document: SpecDocument;
  context: RecipeContext;
  scope: Scope;
  recipe: Recipe;
}

/**
 * All views of a recipe, since an edit must be right for each: first for the context's own system, then for no
 * `%OS` section, then for each section, then for the bootstrap system, then for the other architectures.
 */
export function viewsOf(document: SpecDocument, given: RecipeContext): [View, ...View[]] {
  const { architectures } = resolveRecipe(document, given);
  const isBuilt = (name: string): boolean => architectures?.includes(name) ?? true;
  const ownArch = isBuilt(given.arch) ? given.arch : (architectures?.[0] ?? given.arch);
  const viewFor = (os: string | undefined, isBootstrap = false, arch = ownArch): View => {
    const context = { ...given, arch, os, isBootstrap };
    return { document, context, scope: scopeOf(document, context), recipe: resolveRecipe(document, context) };
  };
  const systems = document.sections.filter(({ kind }) => kind === "os").map(({ target }) => target.text);
  const others = systems.length > 0 ? [undefined, ...systems] : [];
  const bootstrap = document.sections.some(({ kind }) => kind === "bootstrap")
    ? [viewFor(given.os, true)]
    : [];
  const withSection = architecturesIn(document).filter(isBuilt);
  // One architecture without a section stands for all of them.
  const plain = (architectures ?? Object.keys(KNOWN_TRIPLETS)).find((name) => !withSection.includes(name));
  const needsPlain =
    withSection.includes(ownArch) && ["sources", "source"].some((key) => document.entries.has(key));
  const elsewhere = [...withSection, ...(plain && needsPlain ? [plain] : [])]
    .filter((name) => name !== ownArch)
    .map((name) => viewFor(given.os, false, name));
  return [viewFor(given.os), ...others.map((os) => viewFor(os)), ...bootstrap, ...elsewhere];
}

/** The entry that `%{key}` means inside the entry `within`. Undefined for a built-in variable. */
export function referredTo({ scope }: View, key: string, within: Entry): Entry | undefined {
  if (key !== within.key) return scope.entry(key);
  const entries = scope.entries(key);
  return entries[entries.indexOf(within) + 1];
}
