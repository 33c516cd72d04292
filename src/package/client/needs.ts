import { constraintText } from "../../recipe/constraints.ts";
import { constraintsOf, meets, providersAmong } from "../relations.ts";
import { type Package, titleOf } from "./records.ts";

/** One dependency of one package. */
export interface Need {
  dependent: Package;
  /** A name or `so:SONAME`. */
  item: string;
}

/**
 * Whether `provider` is in a slot where `dependent` looks for its dependencies: its own, or one that it was
 * built against.
 */
export function serves(provider: Package, dependent: Package): boolean {
  return provider.slot === dependent.slot || dependent.dependencySlots.includes(provider.slot);
}

/** Whether a provider of the item is in the right slot, and has a version that the dependent accepts. */
export function satisfies(provider: Package, { dependent, item }: Need): boolean {
  return serves(provider, dependent) && constraintsOf(dependent, item).every((each) => meets(provider, each));
}

export function unmetNeeds(packages: Package[]): Need[] {
  const providersOf = providersAmong(packages);
  return packages.flatMap((dependent) =>
    dependent.dependencies
      .map((item) => ({ dependent, item }))
      .filter((need) => !providersOf(need.item).some((provider) => satisfies(provider, need))),
  );
}

export function describeNeed({ dependent, item }: Need): string {
  const constraints = constraintsOf(dependent, item).map(constraintText);
  return `${titleOf(dependent)} needs ${constraints.join(" and ") || item}`;
}
