import type { PackageSummary } from "../package/meta.ts";
import type { Stage } from "../package/stage.ts";

/** The build of a dependency that another build was given. */
export interface Input {
  recipe: string;
  build: number;
  fingerprint: string;
  /** True if the recipe names this dependency itself, and false if another dependency needs it. */
  direct: boolean;
  /** If it was a member of the build's base: which of its packages were. */
  basePackages?: string[];
}

/** A passed build, as the planner sees it. It never changes. */
export interface Artifact {
  build: number;
  recipe: string;
  /** The hash of its recipe's folder and the build settings. */
  key: string;
  /** Whether the branch chose its inputs, and not a pull request or a trial. */
  isFromBranch: boolean;
  stage: Stage;
  /** Equal for builds that made the same packages. */
  fingerprint: string;
  inputs: Input[];
  packages: PackageSummary[];
  /** False if it has no `@test` and nothing that the install test looks at by itself. */
  hasInstallTest: boolean;
  /** The names and sonames that its packages provide. */
  provides: ReadonlySet<string>;
  /** The names and sonames that its packages need from other recipes. */
  needs: ReadonlySet<string>;
}

/** By recipe name. */
export type ArtifactSet = ReadonlyMap<string, Artifact>;

export function toArtifact(fields: Omit<Artifact, "provides" | "needs">): Artifact {
  const provides = new Set(fields.packages.flatMap((item) => [item.name, ...item.provides]));
  const needs = fields.packages.flatMap((item) => item.dependencies).filter((need) => !provides.has(need));
  return { ...fields, provides, needs: new Set(needs) };
}

export function asInput({ recipe, build, fingerprint }: Artifact, direct: boolean): Input {
  return { recipe, build, fingerprint, direct };
}

export function sameInputs(some: readonly Input[], others: readonly Input[]): boolean {
  const byRecipe = new Map(some.map((input) => [input.recipe, input]));
  return (
    some.length === others.length &&
    others.every(({ recipe, fingerprint, basePackages }) => {
      const twin = byRecipe.get(recipe);
      return twin?.fingerprint === fingerprint && twin.basePackages?.join() === basePackages?.join();
    })
  );
}

/** What `user` needs at run time from `provider`. */
export function needsMetBy(user: Artifact, provider: Artifact): string[] {
  return [...user.needs].filter((need) => provider.provides.has(need));
}

/** `artifact`, and all in `pool` that must be installed for it to run. */
export function withRuntime(artifact: Artifact, pool: readonly Artifact[]): Artifact[] {
  const found = new Set([artifact]);
  for (const user of found) {
    for (const provider of pool) if (needsMetBy(user, provider).length > 0) found.add(provider);
  }
  return [...found];
}
