import { companionsOf } from "../../build/dependencies.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { type PackageSummary, providedNames } from "../../package/meta.ts";
import { type Artifact, asInput, type Input } from "../artifact.ts";

/** The packages that are the whole root of a build: those that `base:` names, with all that they need to run. */
export interface Base {
  /** A hash of its contents. */
  id: string;
  /** By recipe. */
  members: ReadonlyMap<string, { artifact: Artifact; packages: string[] }>;
}

/** Starts the recipe's name in an input that is only a part of the root, since the build has another of that recipe. */
const SHADOWED = "base:";

/** The base that these builds make, or the first name that none of them provides. Builds made on the host are no part of one. */
export function baseAmong(builds: Iterable<Artifact>, names: readonly string[]): Base | { missing: string } {
  const owners = new Map<PackageSummary, Artifact>();
  for (const build of builds)
    if (build.stage !== "host") for (const each of build.packages) owners.set(each, build);
  const all = [...owners.keys()].sort((a, b) => (a.name < b.name ? -1 : 1));
  const named = (name: string) => all.find((each) => each.name === name);

  const chosen = new Set<PackageSummary>();
  const needs = new Set(names);
  for (const need of needs) {
    const provider = named(need) ?? [...chosen, ...all].find((each) => providedNames(each).includes(need));
    if (!provider) return { missing: need };
    for (const each of [provider, ...companionsOf(need, provider).flatMap((name) => named(name) ?? [])]) {
      chosen.add(each);
      for (const item of each.dependencies) needs.add(item);
    }
  }

  const members = new Map<string, { artifact: Artifact; packages: string[] }>();
  for (const [each, artifact] of owners) {
    if (!chosen.has(each)) continue;
    members.set(artifact.recipe, {
      artifact,
      packages: [...(members.get(artifact.recipe)?.packages ?? []), each.name].sort(),
    });
  }
  return {
    id: idOf([...members.values()].map(({ artifact, packages }) => [artifact.fingerprint, packages])),
    members,
  };
}

/** A clause on why there is no base. */
export function lacking({ missing }: { missing: string }): string {
  return `no recipe provides ${missing}, which the configuration's base needs`;
}

export function isBase(found: Base | { missing: string }): found is Base {
  return "id" in found;
}

/**
 * `inputs`, with the base's members marked or added. A member is shadowed if `inputs` has another build of its recipe,
 * or if it is an earlier build of `recipe`, the one that is being built.
 */
export function withBase(inputs: Input[], base: Base, recipe?: string): Input[] {
  const all = new Map(inputs.map((input) => [input.recipe, input]));
  for (const [name, { artifact, packages }] of base.members) {
    const given = all.get(name) ?? asInput(artifact, false);
    const isShadowed = name === recipe || given.fingerprint !== artifact.fingerprint;
    const input = isShadowed ? { ...asInput(artifact, false), recipe: SHADOWED + name } : given;
    all.set(input.recipe, { ...input, basePackages: packages });
  }
  return [...all.values()];
}

export function isShadowed({ recipe }: Input): boolean {
  return recipe.startsWith(SHADOWED);
}

/** Whether a build had this input only because every build has the base. */
export function isOnlyFromBase({ basePackages, direct }: Input): boolean {
  return basePackages !== undefined && !direct;
}

/** The id of the base that a build with these inputs ran in. Undefined if it ran in none. */
export function baseIdOf(inputs: readonly Input[]): string | undefined {
  const members = inputs.flatMap(({ fingerprint, basePackages }): [string, string[]][] =>
    basePackages ? [[fingerprint, basePackages]] : [],
  );
  return members.length > 0 ? idOf(members) : undefined;
}

function idOf(members: [fingerprint: string, packages: string[]][]): string {
  return sha256(
    members
      .map((member) => member.join(" "))
      .sort()
      .join("\n"),
  );
}
