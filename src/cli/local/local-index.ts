import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { AvailablePackage } from "../../build/types.ts";
import { UserError } from "../../lib/system/errors.ts";
import { undefinedIfAbsent, writeFileAtomically } from "../../lib/system/files.ts";
import type { IndexEntry, UnsignedPackage } from "../../package/meta.ts";
import type { SignedPackage } from "../../package/package-file.ts";
import type { Artifact, ArtifactSet } from "../../plan/artifact.ts";
import type { Decision } from "../../plan/decide.ts";
import type { PublishContext } from "../../plan/hold-back/candidate.ts";
import { type Selection, selectPublishable } from "../../plan/hold-back/select.ts";
import { type FileOwners, type OwnedPath, PathIndex, pathsIn } from "../../plan/shared-files.ts";
import { Staleness } from "../../plan/staleness.ts";
import { type RepositoryIndex, readIndex } from "../../repository/index-files.ts";
import type { Keyring } from "../../repository/keyring.ts";
import { attest } from "../../repository/provenance/files.ts";
import type { Origin } from "../../repository/provenance/origin.ts";
import { contentHash, nextRelease, readPackage, signPackage } from "../../repository/sign-package.ts";
import { LocalBuilds } from "./local-builds.ts";
import { readAbiInfo } from "./package-abi.ts";

export interface LocalIndexOptions extends Pick<RepositoryIndex, "arch" | "slot"> {
  folder: string;
  /** A folder of this run's own, for archives and files that are taken out of packages. */
  scratchFolder: string;
  keyring: Keyring;
  /** Publishes an index in every format. */
  write(index: RepositoryIndex): Promise<void>;
  /** Runs the automatic install checks on one recipe's packages. Returns what failed. */
  retest(packages: AvailablePackage[], available: AvailablePackage[]): Promise<string[]>;
}

/**
 * One architecture's folder in the output of `webhooksd build`. A build's packages serve the later builds of the run
 * at once, and enter the index by the server's rule: when they break nothing in it.
 */
export class LocalIndex {
  /** By recipe, why its new packages are not in the index. */
  holds: ReadonlyMap<string, string> = new Map();
  readonly #folder: string;
  readonly #scratchFolder: string;
  readonly #keyring: Keyring;
  readonly #write: LocalIndexOptions["write"];
  readonly #retest: LocalIndexOptions["retest"];
  readonly #builds = new LocalBuilds();
  readonly #staleness = new Staleness(this.#builds);
  /** By recipe, the builds of this run that are not in the index yet. */
  readonly #waiting = new Map<string, Artifact>();
  /** By build. */
  readonly #paths = new Map<number, OwnedPath[]>();
  #published: ArtifactSet;
  #index: RepositoryIndex;

  private constructor(
    { folder, scratchFolder, keyring, write, retest }: LocalIndexOptions,
    index: RepositoryIndex,
  ) {
    this.#folder = folder;
    this.#scratchFolder = scratchFolder;
    this.#keyring = keyring;
    this.#write = write;
    this.#retest = retest;
    this.#index = index;
    this.#published = this.#builds.addIndex(index.packages);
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

  /** The newest packages of these recipes, whether they are in the index or held back. */
  async packagesOf(recipes: string[]): Promise<AvailablePackage[]> {
    const available: AvailablePackage[] = [];
    for (const entry of this.#entriesOf(this.#newest(recipes))) {
      const signed = await this.#open(entry);
      if (!signed)
        throw new UserError(
          `${join(this.#folder, entry.file)} is in the index, but is gone: build ${entry.recipe} again.`,
        );
      available.push(this.#asAvailable(signed));
    }
    return available;
  }

  /** Whether one of the newest packages of these recipes has or provides this name. */
  provides(recipes: string[], name: string): boolean {
    return this.#newest(recipes).some(({ provides }) => provides.has(name));
  }

  /** Those of these names that the index provides, or that a package which has left the index had. */
  async ownNamesAmong(names: string[]): Promise<string[]> {
    const own = names.filter((name) => this.provides([...this.#published.keys()], name));
    const files = (await readdir(this.#folder).catch(undefinedIfAbsent)) ?? [];
    for (const name of names.filter((each) => !own.includes(each))) {
      for (const file of files.filter((each) => each.startsWith(`${name}-`) && each.endsWith(".pkg"))) {
        const [signed] = await this.#openIntact([{ file }]);
        if (signed?.meta.name !== name) continue;
        own.push(name);
        break;
      }
    }
    return own;
  }

  /** Signs a build's packages, which replace the recipe's earlier ones. The old files stay. Returns the new files' names. */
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
    this.#waiting.set(recipe, this.#builds.add(recipe, entries, this.#newest(inputs)));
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
    // The newest file is reused only if the current key signed it: then the same contents give the same bytes.
    const earlier = await readPackage(path, this.#keyring.key.publicKey).catch(() => undefined);
    return earlier && contentHash(earlier.meta) === contentHash(meta)
      ? newest
      : nextRelease(meta.release, taken);
  }

  async #publish(): Promise<void> {
    await this.#builds.loadAbiInfo(this.#published, this.#waiting, async (entries) => {
      const scratchFile = join(this.#scratchFolder, "unpacked");
      const slots = [...entries, ...this.published].map(({ slot }) => slot);
      return readAbiInfo(await this.#openIntact(entries), scratchFile, slots);
    });
    const { artifacts, holds } = await this.#select();
    this.holds = new Map([...holds].map(([recipe, { reason }]) => [recipe, reason]));
    const isChange = [...artifacts].some(
      ([recipe, { fingerprint }]) => fingerprint !== this.#published.get(recipe)?.fingerprint,
    );
    for (const recipe of this.#waiting.keys()) if (!holds.has(recipe)) this.#waiting.delete(recipe);
    this.#published = artifacts;
    if (!isChange) return;
    this.#index = {
      ...this.#index,
      serial: this.#index.serial + 1,
      packages: this.#entriesOf([...artifacts.values()]),
    };
    await this.#write(this.#index);
  }

  /** Asks the server's rule what can go out, and runs the retests that it asks for until it has none left. */
  async #select(): Promise<Selection> {
    const decisions = [...this.#published.values(), ...this.#waiting.values()].map(
      (artifact): [string, Decision] => [artifact.recipe, { kind: "built", artifact }],
    );
    const context: PublishContext = {
      abandoned: new Map(),
      published: this.#published,
      // Only the recipes on the command line are built, so a change is held back only if it breaks another.
      policy: "never",
      history: this.#builds,
      staleness: this.#staleness,
      files: await this.#fileOwners(),
      whyNotRebuilt: "has not passed with it; both recipes must be built in one command",
    };
    for (;;) {
      const selection = selectPublishable(new Map(decisions), context);
      if (selection.retests.length === 0) return selection;
      for (const { key, subject, inputs } of selection.retests) {
        const others = inputs.flatMap(({ build }) =>
          build === subject.build ? [] : this.#builds.artifact(build),
        );
        this.#builds.addRetest(
          key,
          await this.#retest(await this.#intactPackagesOf([subject]), await this.#intactPackagesOf(others)),
        );
      }
    }
  }

  async #intactPackagesOf(builds: Artifact[]): Promise<AvailablePackage[]> {
    return (await this.#openIntact(this.#entriesOf(builds))).map((signed) => this.#asAvailable(signed));
  }

  #asAvailable({ meta, archive }: SignedPackage): AvailablePackage {
    const path = join(this.#scratchFolder, `${meta.archiveSha256}.tar.xz`);
    return { meta, fetchArchive: () => writeFileAtomically(path, archive()).then(() => path) };
  }

  /** Reads the manifests of the index once, and those of each new build. */
  async #fileOwners(): Promise<FileOwners> {
    for (const { build } of [...this.#published.values(), ...this.#waiting.values()]) {
      if (this.#paths.has(build)) continue;
      const packages = await this.#openIntact(this.#builds.entries(build));
      this.#paths.set(build, pathsIn(packages.map(({ meta }) => meta)));
    }
    const pathsOf = (build: number) => this.#paths.get(build) ?? [];
    const published = new PathIndex();
    for (const { build } of this.#published.values()) published.add(pathsOf(build));
    return { pathsOf, sharedWithPublished: (build) => published.sharedWith(pathsOf(build)) };
  }

  /** A package that is gone or damaged is left out, so that its recipe can be built again to replace it. */
  async #openIntact(entries: Pick<IndexEntry, "file">[]): Promise<SignedPackage[]> {
    const packages = await Promise.all(entries.map((entry) => this.#open(entry).catch(() => undefined)));
    return packages.filter((each) => each !== undefined);
  }

  #newest(recipes: string[]): Artifact[] {
    return recipes.flatMap((recipe) => this.#waiting.get(recipe) ?? this.#published.get(recipe) ?? []);
  }

  #entriesOf(artifacts: Artifact[]): IndexEntry[] {
    return artifacts
      .flatMap(({ build }) => this.#builds.entries(build))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  #open({ file }: Pick<IndexEntry, "file">): Promise<SignedPackage | undefined> {
    return readPackage(join(this.#folder, file), this.#keyring.publicKeys).catch(undefinedIfAbsent);
  }
}
