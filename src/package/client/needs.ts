import { providersAmong } from "../relations.ts";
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

export function unmetNeeds(packages: Package[]): Need[] {
  const providersOf = providersAmong(packages);
  return packages.flatMap((dependent) =>
    dependent.dependencies
      .filter((item) => !providersOf(item).some((provider) => serves(provider, dependent)))
      .map((item) => ({ dependent, item })),
  );
}

export function describeNeed({ dependent, item }: Need): string {
  return `${titleOf(dependent)} needs ${item}`;
}
