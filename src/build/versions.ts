import { compareVersions } from "../lib/version/order.ts";
import type { PackageSummary } from "../package/meta.ts";
import { comparePackages, type FullVersion, versionOf } from "../package/relations.ts";
import { allows, type Constraint, constraintText, versionText } from "../recipe/constraints.ts";
import type { Recipe } from "../recipe/model.ts";
import { AUTOMATIC_SPLITS } from "../recipe/names.ts";
import { RecipeFault } from "./fault.ts";
import type { Warn } from "./warnings.ts";

// What a build checks about versions before it fetches anything.

type Provider = Pick<PackageSummary, "name" | "epoch" | "version" | "provides">;

/** A package of the recipe as the index has it. */
export type PublishedVersion = FullVersion & { name: string };

/** The package that an item of `dependencies` means: the one of that name, or else the first that provides it. */
export function providerAmong<T extends Provider>(packages: T[], item: string): T | undefined {
  return (
    packages.find(({ name }) => name === item) ?? packages.find(({ provides }) => provides.includes(item))
  );
}

/** Throws if a dependency has a version that the recipe rules out. `others` are the packages that the build may use. */
export function checkConstraints(recipe: Recipe, others: Provider[], warn: Warn): void {
  const check = (constraint: Constraint, providers: Provider[]): void => {
    const wanted = constraintText(constraint);
    const provider = providerAmong(providers, constraint.name);
    if (!provider) {
      const cause = `${constraint.name} is left to the base system, whose versions are not known`;
      warn(
        "unchecked-constraint",
        `${wanted} is not checked: ${cause}. Add its recipe, or drop the version.`,
      );
    } else if (!allows(constraint, provider)) {
      const found = `${provider.name} ${versionText(provider)}`;
      throw new RecipeFault(
        `${recipe.name} needs ${wanted}, but the repository has ${found}: change that recipe's version, or this constraint.`,
      );
    }
  };
  const automatic = AUTOMATIC_SPLITS.map((suffix) => ({
    ...recipe,
    name: `${recipe.name}-${suffix}`,
    provides: [],
  }));
  const splits = [...recipe.splits, ...automatic];
  // A recipe that needs its own name to build, as make does, means the base system's copy.
  for (const each of recipe.buildConstraints ?? []) check(each, [...others, ...splits]);
  for (const each of [recipe, ...recipe.splits].flatMap(({ constraints = [] }) => constraints))
    check(each, [recipe, ...splits, ...others]);
}

export function warnOfLowerVersions(recipe: Recipe, published: PublishedVersion[], warn: Warn): void {
  for (const part of [recipe, ...recipe.splits]) {
    const old = published.find(({ name }) => name === part.name);
    // A rebuild number is given only when a package is published.
    if (!old || comparePackages(part, { ...old, release: old.release.replace(/\..*/, "") }) >= 0) continue;
    const epoch = (old.epoch ?? 0) + Number(compareVersions(part.version, old.version) < 0);
    const mend = epoch > (part.epoch ?? 0) ? `set "epoch: ${epoch}"` : "raise release";
    warn(
      "lower-version",
      `${part.name} ${versionOf(part)} is lower than the published ${versionOf(old)}, so apt and apk users will not get it: ${mend}.`,
    );
    // Splits mostly have the version of their recipe, and would only say the same.
    if (part === recipe) return;
  }
}
