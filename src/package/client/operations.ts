import { suggest } from "../../lib/spec/nearest.ts";
import { UserError } from "../../lib/system/errors.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { PackageSummary } from "../meta.ts";
import { applyGoal, type Outcome } from "./apply.ts";
import { type AvailablePackages, availableIn } from "./available.ts";
import { describeNeed, unmetNeeds } from "./needs.ts";
import type { Root } from "./open.ts";
import { idOf, type Package, titleOf } from "./records.ts";
import { canDisplace, type Refusal, resolve } from "./resolve.ts";
import { slotChanges } from "./slots.ts";
import type { Source } from "./source.ts";

export interface Request {
  names: string[];
  slot?: string;
  reinstall?: boolean;
}

/**
 * Installs the named packages with their dependencies. One that is already installed is updated if the index
 * has an update.
 */
export async function install(root: Root, source: Source, request: Request): Promise<Outcome | Refusal> {
  const available = availableIn(source.index);
  const notes: string[] = [];
  const take = request.names.flatMap((name) => {
    const candidate = chooseCandidate(name, request.slot, available, source);
    const elsewhere = root.installed.filter((each) => each.name === candidate.name);
    for (const { slot } of slotChanges(elsewhere, root.installed, source.index).moved)
      notes.push(
        `${candidate.name} is in ${slot} too, and stays there until you remove it with --slot ${slot}.`,
      );
    const present = root.installed.find((each) => idOf(each) === idOf(candidate));
    if (!present || (request.reinstall ? available.counterpartOf : available.updateOf)(present))
      return [candidate];
    notes.push(`${titleOf(present)} is already installed in ${present.slot}.`);
    return [];
  });
  const change = { take, replacesDropped: false };
  const outcome = await applyGoal(root, {
    source,
    select: (displacements) => resolve(root.installed, available, { ...change, displacements }),
    canDisplace: (installed) => canDisplace(installed, available, change),
  });
  return "refused" in outcome ? outcome : { ...outcome, notes: [...notes, ...outcome.notes] };
}

export async function remove(root: Root, request: Request): Promise<Outcome | Refusal> {
  const leaving = named(root.installed, request, "installed");
  for (const name of request.names) {
    const slots = leaving.filter((each) => each.name === name).map(({ slot }) => slot);
    if (slots.length > 1)
      throw new UserError(`${name} is installed in ${listInWords(slots)}. Choose with --slot.`);
  }
  const staying = root.installed.filter((each) => !leaving.includes(each));
  const needs = unmetNeeds(staying);
  if (needs.length === 0) return applyGoal(root, { select: () => staying, canDisplace: () => false });
  const dependents = listInWords([...new Set(needs.map(({ dependent }) => dependent.name))]);
  return {
    refused: `${listInWords(needs.map(describeNeed))}. Remove ${dependents} too, or keep what is needed.`,
  };
}

/** The packages with these names, or all if there is no name. `where` completes "NAME is not ...". */
export function named<T extends PackageSummary>(packages: T[], { names, slot }: Request, where: string): T[] {
  const inSlot = packages.filter((each) => slot === undefined || each.slot === slot);
  const known = new Set(inSlot.map(({ name }) => name));
  const unknown = names.find((name) => !known.has(name));
  if (unknown !== undefined) throw notFound(unknown, slot, where, known);
  return inSlot.filter(({ name }) => names.length === 0 || names.includes(name));
}

function notFound(name: string, slot: string | undefined, where: string, known: Iterable<string>): UserError {
  const place = slot === undefined ? where : `${where} in the slot ${slot}`;
  return new UserError(
    `${name} is not ${place}: ${suggest(name, known, "see package list and package search.")}`,
  );
}

function chooseCandidate(
  name: string,
  slot: string | undefined,
  available: AvailablePackages,
  { index }: Source,
): Package {
  const inSlot = (each: PackageSummary): boolean => slot === undefined || each.slot === slot;
  const providers = available.providersOf(name).filter(inSlot);
  const exact = providers.filter((each) => each.name === name);
  const [first, ...others] = exact.length > 0 ? exact : providers;
  if (!first) {
    const known = index.packages.filter(inSlot).map((each) => each.name);
    throw notFound(name, slot, `in the repository ${index.repository} (${index.arch})`, known);
  }
  if (others.length === 0) return first;
  const choices = listInWords([first, ...others].map((each) => `${each.name} in ${each.slot}`));
  throw new UserError(`${name} is provided by ${choices}. Choose by name, or with --slot.`);
}
