import { posix } from "node:path";
import { nearest } from "../../lib/spec/nearest.ts";
import { providedNames } from "../../package/meta.ts";
import type { Recipe } from "../../recipe/model.ts";
import { RecipeFault } from "../fault.ts";
import type { PackagingJob } from "../packaging/job.ts";
import { searchNameOf } from "../packaging/slot.ts";
import type { SplitResult } from "../packaging/split.ts";
import { shown } from "../packaging/tree.ts";
import type { BuildRequest } from "../types.ts";
import { namesIn } from "./members.ts";

// In a base, nothing can be left to a base system: what no package provides is missing.

/** Each costs a question to the server, and a recipe decides how many there are. */
export const MOST_SUGGESTIONS = 10;

export async function unprovidedDependency(
  { base, suggest }: Pick<BuildRequest, "base" | "suggest">,
  recipe: Recipe,
  name: string,
): Promise<RecipeFault> {
  const meant = (await suggest?.({ recipe: recipe.name, name })) ?? nearest(name, namesIn(base));
  const mend = meant === undefined ? "add a recipe that does." : `did you mean ${meant}?`;
  return new RecipeFault(`No package provides the dependency ${name}: ${mend}`);
}

/** Throws for a declared dependency that the recipe did not turn out to provide itself. */
export async function refuseUnprovided(job: PackagingJob, { packages, needs }: SplitResult): Promise<void> {
  // The package checks report these, and a recipe may waive them.
  const missing = new Set(needs.filter(({ from }) => from === "nowhere").map(({ soname }) => `so:${soname}`));
  const item = packages.flatMap(({ summary }) => summary.baseDependencies).find((each) => !missing.has(each));
  if (item !== undefined) throw await unprovidedDependency(job, job.recipe, item);
}

/** By each soname, interpreter and module that is missing, a remark on where it is or what was probably meant. */
export async function remarksOnMissing(job: PackagingJob, split: SplitResult): Promise<Map<string, string>> {
  const { others, tree } = split.installation;
  const sonames = split.needs.filter(({ from }) => from === "nowhere").map(({ soname }) => soname);
  const references = split.fileNeeds.filter(({ from, isOptional }) => from === "nowhere" && !isOptional);
  const remarks = new Map<string, string>();
  if (sonames.length + references.length === 0) return remarks;

  const files = [
    ...[...tree.keys()].map((path) => ({ path, slot: split.slot })),
    ...others.flatMap(({ manifest, slot }) => manifest.map(({ path }) => ({ path: `/${path}`, slot }))),
  ];
  const searched = new Map(files.map(({ path, slot }) => [searchNameOf(path, slot) ?? "", path]));
  const offered = [...others.flatMap(providedNames), ...searched.keys()];
  const nearestOfKind = (kind: string, name: string): string | undefined => {
    const names = offered.filter((each) => each.startsWith(kind)).map((each) => each.slice(kind.length));
    return names.includes(name) ? name : nearest(name, names);
  };
  const ask = async (query: { library: string } | { name: string }): Promise<string | undefined> =>
    job.suggest?.({ recipe: job.recipe.name, ...query });
  const remark = (name: string, near: string | undefined, provider: string | undefined): void => {
    if (near !== undefined) remarks.set(name, ` (the nearest is ${shown(near)})`);
    else if (provider !== undefined) remarks.set(name, ` (the recipe ${provider} could provide it)`);
  };

  for (const library of [...new Set(sonames)].slice(0, MOST_SUGGESTIONS))
    remark(library, nearestOfKind("so:", library), await ask({ library }));
  for (const { kind, name } of references.slice(0, MOST_SUGGESTIONS)) {
    const word = posix.basename(name);
    const command = searched.get(`cmd:${nearestOfKind("cmd:", word)}`);
    const near = kind === "module" ? nearestOfKind("pc:", word) : (command ?? nearestOfKind("so:", word));
    remark(name, near, await ask({ library: `lib${word.replace(/^lib/, "")}.so` }));
  }
  return remarks;
}
