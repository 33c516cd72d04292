import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { AvailablePackage } from "../../build/types.ts";
import { UserError } from "../../lib/system/errors.ts";
import { undefinedIfAbsent, writeFileAtomically } from "../../lib/system/files.ts";
import { type IndexEntry, providedNames, type UnsignedPackage } from "../../package/meta.ts";
import { describeClash, findClashes, recipesBehind } from "../../plan/conflicts.ts";
import { checkIndex } from "../../repository/consistency.ts";
import { type RepositoryIndex, readIndex } from "../../repository/index-files.ts";
import type { Keyring } from "../../repository/keyring.ts";
import { attest } from "../../repository/provenance/files.ts";
import type { Origin } from "../../repository/provenance/origin.ts";
import { contentHash, nextRelease, readPackage, signPackage } from "../../repository/sign-package.ts";

interface Addition {
  entries: IndexEntry[];
  /** The recipes whose packages it could use. */
  inputs: string[];
}

export interface LocalIndexOptions extends Pick<RepositoryIndex, "arch" | "slot"> {
  folder: string;
  keyring: Keyring;
  /** Publishes an index in every format. */
  write(index: RepositoryIndex): Promise<void>;
}

/** One `DIR/ARCH/`. A build's packages serve later builds at once, and enter the index when they break nothing in it. */
export class LocalIndex {
  /** By recipe, why its new packages are not in the index. */
  holds: ReadonlyMap<string, string> = new Map();
  readonly #folder: string;
  readonly #keyring: Keyring;
  readonly #write: LocalIndexOptions["write"];
  readonly #waiting = new Map<string, Addition>();
  #index: RepositoryIndex;

  private constructor({ folder, keyring, write }: LocalIndexOptions, index: RepositoryIndex) {
    this.#folder = folder;
    this.#keyring = keyring;
    this.#write = write;
    this.#index = index;
  }

  /** An index that is there already is brought up to date with the formats and the key. */
  static async open(options: LocalIndexOptions): Promise<LocalIndex> {
    const { folder, keyring, write, arch, slot } = options;
    const found = await readIndex(folder, keyring.publicKeys);
    if (found) await write(found);
    return new LocalIndex(options, {
      repository: "local",
      serial: 0,
      packages: [],
      ...found,
      arch,
      slot,
      commit: "",
    });
  }

  get published(): readonly IndexEntry[] {
    return this.#index.packages;
  }

  /** The newest packages of these recipes. Archives that a build asks for are copied to `scratchFolder`. */
  async packagesOf(recipes: string[], scratchFolder: string): Promise<AvailablePackage[]> {
    const available: AvailablePackage[] = [];
    for (const { file, recipe } of this.#entriesWith(this.#waiting)) {
      if (!recipes.includes(recipe)) continue;
      const path = join(this.#folder, file);
      const signed = await readPackage(path, this.#keyring.publicKeys).catch(undefinedIfAbsent);
      if (!signed) throw new UserError(`${path} is in the index, but is gone: build ${recipe} again.`);
      const archivePath = join(scratchFolder, `${file}.tar.xz`);
      const fetchArchive = (): Promise<string> =>
        writeFileAtomically(archivePath, signed.archive()).then(() => archivePath);
      available.push({ meta: signed.meta, fetchArchive });
    }
    return available;
  }

  /** Takes the place of the recipe's earlier packages, whose files stay. Gives the new files' names. */
  async add(
    recipe: string,
    packages: UnsignedPackage[],
    inputs: string[],
    origin: Origin,
  ): Promise<string[]> {
    const entries: IndexEntry[] = [];
    for (const each of packages) {
      const release = await this.#releaseFor(each);
      const entry = await signPackage(each, { key: this.#keyring.key, folder: this.#folder, release });
      await attest(this.#folder, entry, origin, this.#keyring);
      entries.push(entry);
    }
    this.#waiting.set(recipe, { entries, inputs });
    await this.#publish();
    return entries.map(({ file }) => file);
  }

  /** A file's name never changes its bytes: other contents get the next rebuild number. */
  async #releaseFor({ meta }: UnsignedPackage): Promise<string> {
    const start = `${meta.name}-${meta.version}-r`;
    const taken = ((await readdir(this.#folder).catch(undefinedIfAbsent)) ?? [])
      .filter((file) => file.startsWith(start) && file.endsWith(".pkg"))
      .map((file) => file.slice(start.length, -".pkg".length))
      .filter((release) => /^\d+(\.\d+)?$/.test(release) && release.split(".")[0] === meta.release)
      .sort((one, other) => Number(one.split(".")[1] ?? 0) - Number(other.split(".")[1] ?? 0));
    const newest = taken.at(-1);
    if (newest === undefined) return meta.release;
    const path = join(this.#folder, `${start}${newest}.pkg`);
    // Sealed by the current key, the same contents give the same bytes.
    const earlier = await readPackage(path, this.#keyring.key.publicKey).catch(() => undefined);
    return earlier && contentHash(earlier.meta) === contentHash(meta)
      ? newest
      : nextRelease(meta.release, taken);
  }

  async #publish(): Promise<void> {
    const ready = new Map(this.#waiting);
    const holds = new Map<string, string>();
    for (let hold = this.#findHold(ready, holds); hold; hold = this.#findHold(ready, holds)) {
      ready.delete(hold.recipe);
      holds.set(hold.recipe, `${hold.recipe} passed, but is kept out of the index: ${hold.why}.`);
    }
    this.holds = holds;
    const packages = this.#entriesWith(ready);
    for (const recipe of ready.keys()) this.#waiting.delete(recipe);
    const hashesOf = (entries: readonly IndexEntry[]): string =>
      entries
        .map(({ sha256 }) => sha256)
        .sort()
        .join();
    if (hashesOf(packages) === hashesOf(this.published)) return;
    this.#index = { ...this.#index, serial: this.#index.serial + 1, packages };
    await this.#write(this.#index);
  }

  #findHold(
    ready: Map<string, Addition>,
    holds: Map<string, string>,
  ): { recipe: string; why: string } | undefined {
    const packages = this.#entriesWith(ready);
    const gaps = checkIndex(packages);
    for (const [recipe, { entries, inputs }] of ready) {
      const held = inputs.find((input) => holds.has(input));
      if (held) return { recipe, why: `it was built with the new ${held}` };
      const rival = packages.find(
        (other) => other.recipe !== recipe && entries.some(({ name }) => name === other.name),
      );
      if (rival) return { recipe, why: `the package name ${rival.name} belongs to ${rival.recipe}` };
      const provided = this.published.filter((entry) => entry.recipe === recipe).flatMap(providedNames);
      const gap = gaps.find(
        (each) => provided.includes(each.missing) || entries.some(({ name }) => name === each.package),
      );
      if (gap)
        return { recipe, why: `${gap.package} needs ${gap.missing}, so name both recipes in one command` };
    }
    for (const clash of findClashes(packages)) {
      const recipe = recipesBehind(clash, this.#index.packages).find((name) => ready.has(name));
      if (recipe) return { recipe, why: describeClash(clash) };
    }
    return undefined;
  }

  #entriesWith(additions: Map<string, Addition>): IndexEntry[] {
    const staying = this.published.filter(({ recipe }) => !additions.has(recipe));
    const added = [...additions.values()].flatMap(({ entries }) => entries);
    return [...staying, ...added].sort((one, other) => (one.name < other.name ? -1 : 1));
  }
}
