import { type PackageSummary, providedNames } from "../package/meta.ts";
import { excludedNames, inConflict, providersAmong } from "../package/relations.ts";

/** Why a package cannot be installed even into an empty root. */
export interface Clash {
  subject: PackageSummary;
  /** Two packages that conflict, both of which `subject` needs. One of them may be `subject` itself. */
  rivals: [PackageSummary, PackageSummary];
  /** The packages that `subject` was found to need, the rivals included. */
  needed: PackageSummary[];
}

type Providers = (item: string) => PackageSummary[];

/** Finds only certain clashes: where a need still has several providers to choose from, the choice is left open. */
export function findClashes(packages: PackageSummary[]): Clash[] {
  const providersOf = providersAmong(packages);
  return [...candidates(packages, providersOf)].flatMap((subject) => clashOf(subject, providersOf) ?? []);
}

export function describeClash({ subject, rivals }: Clash): string {
  const others = rivals.filter((rival) => rival !== subject).map(({ name }) => name);
  const why =
    others.length > 1 ? `${others.join(" and ")}, which conflict` : `${others}, which conflicts with it`;
  return `${subject.name} could not be installed, as it needs ${why}`;
}

/**
 * The recipes that may have caused the clash, the likeliest first: those of the packages in it, then those that
 * provided one of its needs in the index `before`.
 */
export function recipesBehind({ subject, rivals, needed }: Clash, before: PackageSummary[]): string[] {
  const items = new Set(needed.flatMap(({ dependencies }) => dependencies));
  const formerProviders = before.filter((each) => providedNames(each).some((item) => items.has(item)));
  return [subject, ...rivals, ...needed, ...formerProviders].map(({ recipe }) => recipe);
}

/**
 * The packages that declare a conflict with another, and all that may need one of them. In most repositories they are
 * few.
 */
function candidates(packages: PackageSummary[], providersOf: Providers): Set<PackageSummary> {
  const found = new Set(
    packages.filter((each) =>
      excludedNames(each)
        .flatMap(providersOf)
        .some((other) => inConflict(each, other)),
    ),
  );
  if (found.size === 0) return found;
  const users = new Map<string, PackageSummary[]>();
  for (const user of packages) {
    for (const item of user.dependencies) users.get(item)?.push(user) ?? users.set(item, [user]);
  }
  for (const each of found) {
    for (const item of providedNames(each)) for (const user of users.get(item) ?? []) found.add(user);
  }
  return found;
}

function clashOf(subject: PackageSummary, providersOf: Providers): Clash | undefined {
  const needed = new Set([subject]);
  const objectors = excludedNames(subject).length > 0 ? [subject] : [];
  const rivalOf = (each: PackageSummary): PackageSummary | undefined =>
    (excludedNames(each).length > 0 ? [...needed] : objectors).find((other) => inConflict(each, other));
  // Repeated until nothing is added: a package that one pass adds may rule out a provider that was still a choice.
  for (let before = 0; before < needed.size; ) {
    before = needed.size;
    for (const { dependencies } of needed) {
      for (const providers of dependencies.map(providersOf)) {
        const [first] = providers;
        if (!first || providers.some((provider) => needed.has(provider))) continue;
        const [only, another] = providers.filter((provider) => !rivalOf(provider));
        const rival = only ? undefined : rivalOf(first);
        if (rival) return { subject, rivals: [rival, first], needed: [...needed, ...providers] };
        if (!only || another) continue;
        needed.add(only);
        if (excludedNames(only).length > 0) objectors.push(only);
      }
    }
  }
  return undefined;
}
