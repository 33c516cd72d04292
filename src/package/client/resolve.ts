import { listInWords } from "../../lib/system/words.ts";
import { formatFault } from "../format.ts";
import { excludedNames, inConflict, providersAmong, replaces } from "../relations.ts";
import type { AvailablePackages } from "./available.ts";
import { describeNeed, type Need, satisfies, serves, unmetNeeds } from "./needs.ts";
import { idOf, type Package, titleOf } from "./records.ts";

/** Why a change cannot be made, and what to do instead. */
export interface Refusal {
  refused: string;
  /** The arriving package that cannot be read or put in place, if that is the cause. */
  culprit?: Package | undefined;
  /** Whether the cause is a package that cannot be downloaded or trusted. */
  isUnreadable?: boolean;
}

/** The change that the resolver is asked to make. */
export interface ResolveRequest {
  /** The available packages to install or update to. */
  take: Package[];
  /** For an available package, the installed ones that have its files. If it is taken, they are updated or go. */
  displacements?: ReadonlyMap<Package, Package[]>;
  /** Available packages that cannot be taken, each with the reason. */
  unusable?: ReadonlyMap<Package, Refusal>;
  /** Whether an installed package that the repository has dropped may be removed when a new one conflicts with it. */
  replacesDropped: boolean;
}

/**
 * Resolves dependencies and conflicts, and returns the packages that should be installed afterwards.
 * Unchanged packages are the same objects as in `installed`, so callers can compare by identity.
 */
export function resolve(
  installed: Package[],
  available: AvailablePackages,
  request: ResolveRequest,
): Package[] | Refusal {
  return new Selection(installed, available, request).complete();
}

export function canDisplace(
  installed: Package,
  available: AvailablePackages,
  { replacesDropped }: Pick<ResolveRequest, "replacesDropped">,
): boolean {
  return available.upgradesOf(installed).length > 0 || (replacesDropped && available.hasDropped(installed));
}

/** The state of one resolution. It terminates because each package is added at most once, and removed at most once. */
class Selection {
  readonly #chosen: Map<string, Package>;
  readonly #arriving = new Set<Package>();
  /**
   * Installed splits that the new version of their recipe no longer makes. They are removed unless something
   * needs them.
   */
  readonly #oldSplits = new Set<Package>();
  readonly #installedProviding: (item: string) => Package[];

  constructor(
    private readonly installed: Package[],
    private readonly available: AvailablePackages,
    private readonly request: ResolveRequest,
  ) {
    this.#chosen = new Map(installed.map((each) => [idOf(each), each]));
    this.#installedProviding = providersAmong(installed);
  }

  complete(): Package[] | Refusal {
    for (const each of this.request.take) this.#take(each);
    for (;;) {
      const obstacle = [...this.#arriving].map((each) => this.#obstacleTo(each)).find(Boolean);
      if (obstacle) return obstacle;
      const packages = [...this.#chosen.values()];
      const needs = unmetNeeds(packages);
      const conflict = this.#findConflict(packages);
      const brokenSplit = needs.find(({ dependent }) => this.#oldSplits.has(dependent))?.dependent;
      if (conflict && this.#canDisplace(conflict.other)) this.#displace(conflict.other);
      else if (needs.length > 0 && this.#meet(needs)) continue;
      else if (brokenSplit) this.#displace(brokenSplit);
      else if (conflict) return this.#conflictRefusal(conflict.arriving, conflict.other);
      else if (needs.length > 0) return this.#needsRefusal(needs);
      else return this.#withoutOldSplits(packages);
    }
  }

  #obstacleTo(candidate: Package): Refusal | undefined {
    const tooNew = formatFault(candidate);
    return tooNew ? { refused: tooNew } : this.request.unusable?.get(candidate);
  }

  #withoutOldSplits(packages: Package[]): Package[] {
    const providersOf = providersAmong(packages);
    for (;;) {
      const staying = packages.filter((each) => !this.#oldSplits.has(each));
      const needed = unmetNeeds(staying).flatMap((need) =>
        providersOf(need.item).filter((provider) => satisfies(provider, need)),
      );
      if (needed.length === 0) return staying;
      for (const each of needed) this.#oldSplits.delete(each);
    }
  }

  /**
   * Selects a package, and also updates its installed splits and dependencies: packages are only known to
   * work with others from the same index.
   */
  #take(candidate: Package): void {
    if (this.#arriving.has(candidate)) return;
    this.#arriving.add(candidate);
    this.#chosen.set(idOf(candidate), candidate);
    const replaced = candidate.replaces ? this.installed.filter((each) => replaces(candidate, each)) : [];
    for (const old of replaced) this.#drop(old);
    // The splits of a recipe that was renamed go the same way as the candidate's own.
    const renamed = replaced.filter((old) => this.available.hasDropped(old));
    const recipes = [candidate, ...renamed].map(({ recipe }) => recipe);
    for (const split of this.installed) {
      if (!recipes.includes(split.recipe) || split.slot !== candidate.slot) continue;
      if (!this.#update(split) && this.available.hasDropped(split)) this.#oldSplits.add(split);
    }
    for (const owner of this.request.displacements?.get(candidate) ?? []) this.#displace(owner);
    for (const provider of candidate.dependencies.flatMap(this.#installedProviding)) {
      if (serves(provider, candidate)) this.#update(provider);
    }
  }

  #update(installed: Package): boolean {
    const upgrades = this.available.upgradesOf(installed);
    for (const each of upgrades) this.#take(each);
    return upgrades.length > 0;
  }

  #displace(installed: Package): void {
    if (!this.#update(installed)) this.#drop(installed);
  }

  #drop(installed: Package): void {
    if (this.#chosen.get(idOf(installed)) === installed) this.#chosen.delete(idOf(installed));
  }

  #canDisplace(item: Package): boolean {
    return this.#oldSplits.has(item) || canDisplace(item, this.available, this.request);
  }

  #findConflict(packages: Package[]): { arriving: Package; other: Package } | undefined {
    const withConflicts = packages.filter((each) => excludedNames(each).length > 0);
    for (const arriving of this.#arriving) {
      const other = (excludedNames(arriving).length > 0 ? packages : withConflicts).find((each) =>
        inConflict(arriving, each),
      );
      if (other) return { arriving, other };
    }
    return undefined;
  }

  /**
   * Selects packages for unmet dependencies, and returns whether it selected any. Dependencies with a single
   * candidate go first, since that may satisfy those with several.
   */
  #meet(needs: Need[]): boolean {
    const options = needs.map((need) => this.#optionsFor(need));
    const forced = options.filter((list) => list.length === 1).flat();
    const taken = forced.length > 0 ? forced : options.flat().slice(0, 1);
    for (const each of taken) this.#take(each);
    return taken.length > 0;
  }

  /** The packages that could resolve an unmet dependency, best first. */
  #optionsFor(need: Need): Package[] {
    const { dependent, item } = need;
    const [update] = this.available.upgradesOf(dependent);
    if (update) return [update];
    const providers = this.available.providersOf(item).filter((provider) => {
      const present = this.#chosen.get(idOf(provider));
      return satisfies(provider, need) && (!present || this.available.updateOf(present) === provider);
    });
    const staying = [...this.#chosen.values()];
    const rank = (provider: Package): number =>
      (this.#obstacleTo(provider) ? 4 : 0) +
      (staying.some((each) => inConflict(provider, each)) ? 2 : 0) +
      (provider.name === item ? 0 : 1);
    return providers.sort((a, b) => rank(a) - rank(b) || (a.name < b.name ? -1 : 1));
  }

  #conflictRefusal(arriving: Package, other: Package): Refusal {
    const mend = this.#arriving.has(other)
      ? "and both are asked for or needed. Choose one"
      : `which is installed in ${other.slot}. Remove ${other.name} first`;
    return { refused: `${titleOf(arriving)} conflicts with ${titleOf(other)}, ${mend}.` };
  }

  #needsRefusal(needs: Need[]): Refusal {
    const stranded = needs.filter(({ dependent }) => !this.#arriving.has(dependent));
    const names = [...new Set(stranded.map(({ dependent }) => dependent.name))];
    const mend =
      stranded.length > 0
        ? `Remove ${listInWords(names)}, or wait for a rebuild`
        : "The repository needs mending";
    return { refused: `${listInWords(needs.map(describeNeed))}, which nothing would provide. ${mend}.` };
  }
}
