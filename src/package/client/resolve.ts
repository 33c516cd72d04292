import { listInWords } from "../../lib/system/words.ts";
import { formatFault } from "../format.ts";
import { inConflict, providersAmong } from "../relations.ts";
import type { AvailablePackages } from "./available.ts";
import { describeNeed, type Need, serves, unmetNeeds } from "./needs.ts";
import { idOf, type Package, titleOf } from "./records.ts";

/** Why a change cannot be made, and what to do instead. */
export interface Refusal {
  refused: string;
}

/** The change that the resolver is asked to make. */
export interface ResolveRequest {
  /** The available packages to install or update to. */
  take: Package[];
  /** Installed packages that are in the way, and must be updated or go. */
  displace: Package[];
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
  { replacesDropped }: ResolveRequest,
): boolean {
  return available.updateOf(installed) !== undefined || (replacesDropped && available.hasDropped(installed));
}

/** The state of one resolution. It terminates because each package is added or removed at most once. */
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
    for (const each of this.request.displace) this.#displace(each);
    for (;;) {
      const tooNew = [...this.#arriving].map(formatFault).find(Boolean);
      if (tooNew) return { refused: tooNew };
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

  #withoutOldSplits(packages: Package[]): Package[] {
    const providersOf = providersAmong(packages);
    for (;;) {
      const staying = packages.filter((each) => !this.#oldSplits.has(each));
      const needed = unmetNeeds(staying).flatMap(({ item }) => providersOf(item));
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
    for (const split of this.installed) {
      if (split.recipe !== candidate.recipe || split.slot !== candidate.slot) continue;
      if (this.available.hasDropped(split)) this.#oldSplits.add(split);
      else this.#update(split);
    }
    for (const provider of candidate.dependencies.flatMap(this.#installedProviding)) {
      if (serves(provider, candidate)) this.#update(provider);
    }
  }

  #update(installed: Package): boolean {
    const update = this.available.updateOf(installed);
    if (update) this.#take(update);
    return update !== undefined;
  }

  #displace(installed: Package): void {
    if (!this.#update(installed)) this.#chosen.delete(idOf(installed));
  }

  #canDisplace(item: Package): boolean {
    return this.#oldSplits.has(item) || canDisplace(item, this.available, this.request);
  }

  #findConflict(packages: Package[]): { arriving: Package; other: Package } | undefined {
    const withConflicts = packages.filter((each) => each.conflicts.length > 0);
    for (const arriving of this.#arriving) {
      const other = (arriving.conflicts.length > 0 ? packages : withConflicts).find((each) =>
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
  #optionsFor({ dependent, item }: Need): Package[] {
    const update = this.available.updateOf(dependent);
    if (update) return [update];
    const providers = this.available.providersOf(item).filter((provider) => {
      const present = this.#chosen.get(idOf(provider));
      return serves(provider, dependent) && (!present || this.available.updateOf(present) === provider);
    });
    const staying = [...this.#chosen.values()];
    const rank = (provider: Package): number =>
      (formatFault(provider) ? 4 : 0) +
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
