import type { Trial } from "../../store/trials.ts";

/**
 * The branch that holds the recipe's proposal. Its name includes `base`, since one git repository may be built at
 * several branches.
 */
export function proposalBranch(base: string, recipe: string): string {
  return `webhooksd/${base}/${asRefName(recipe)}`;
}

/** Where the mirror keeps the commit of the recipe's trial. */
export function trialRef(recipe: string): string {
  return `refs/trials/${asRefName(recipe)}`;
}

/** Where the mirror keeps the commit that was last pushed to the recipe's proposal. */
export function proposedRef(recipe: string): string {
  return `refs/proposed/${asRefName(recipe)}`;
}

export function proposalTitle({ recipe, version }: Pick<Trial, "recipe" | "version">): string {
  return `Update ${recipe} to ${version}`;
}

/** git refuses `~`, `..` and a final `.` or `.lock`. No recipe's name has the `=` or `,` that replace them. */
function asRefName(recipe: string): string {
  return recipe.replaceAll("~", "=").replaceAll(/\.(?=\.|$|lock$)/g, ",");
}
