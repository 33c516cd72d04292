import type { AvailablePackage } from "../../build/types.ts";
import type { IndexEntry, UnsignedPackage } from "../../package/meta.ts";
import type { Artifact, ArtifactSet } from "../../plan/artifact.ts";
import type { Decision } from "../../plan/decide.ts";
import type { PublishContext } from "../../plan/hold-back/candidate.ts";
import { type Selection, selectPublishable } from "../../plan/hold-back/select.ts";
import { type FileOwners, type OwnedPath, PathIndex, pathsIn } from "../../plan/shared-files.ts";
import { Staleness } from "../../plan/staleness.ts";
import { type RepositoryIndex, readIndex } from "../../repository/index-files.ts";
import type { Keyring } from "../../repository/keyring.ts";
import type { Origin } from "../../repository/provenance/origin.ts";
import { LocalBuilds } from "./local-builds.ts";
import { PackageFolder } from "./package-folder.ts";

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
  readonly #folder: PackageFolder;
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
    this.#folder = new PackageFolder(folder, keyring, scratchFolder);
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
  packagesOf(recipes: string[]): Promise<AvailablePackage[]> {
    return this.#folder.require(this.#entriesOf(this.#newest(recipes)));
  }

  /** Whether one of the newest packages of these recipes has or provides this name. */
  provides(recipes: string[], name: string): boolean {
    return this.#newest(recipes).some(({ provides }) => provides.has(name));
  }

  /** Those of these names that the index provides, or that a package which has left the index had. */
  async ownNamesAmong(names: string[]): Promise<string[]> {
    const own: string[] = [];
    for (const name of names)
      if (this.provides([...this.#published.keys()], name) || (await this.#folder.hasHad(name)))
        own.push(name);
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
    for (const each of packages) entries.push(await this.#folder.add(each, origin));
    this.#waiting.set(recipe, this.#builds.add(recipe, entries, this.#newest(inputs)));
    await this.#publish();
    return entries.map(({ file }) => file);
  }

  async #publish(): Promise<void> {
    await this.#builds.loadAbiInfo(this.#published, this.#waiting, (entries) =>
      this.#folder.abiInfoOf(
        entries,
        [...entries, ...this.published].map(({ slot }) => slot),
      ),
    );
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
      baseNames: [],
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

  #intactPackagesOf(builds: Artifact[]): Promise<AvailablePackage[]> {
    return this.#folder.intact(this.#entriesOf(builds));
  }

  /** Reads the manifests of the index once, and those of each new build. */
  async #fileOwners(): Promise<FileOwners> {
    for (const { build } of [...this.#published.values(), ...this.#waiting.values()]) {
      if (this.#paths.has(build)) continue;
      const packages = await this.#folder.intact(this.#builds.entries(build));
      this.#paths.set(build, pathsIn(packages.map(({ meta }) => meta)));
    }
    const pathsOf = (build: number) => this.#paths.get(build) ?? [];
    const published = new PathIndex();
    for (const { build } of this.#published.values()) published.add(pathsOf(build));
    return { pathsOf, sharedWithPublished: (build) => published.sharedWith(pathsOf(build)) };
  }

  #newest(recipes: string[]): Artifact[] {
    return recipes.flatMap((recipe) => this.#waiting.get(recipe) ?? this.#published.get(recipe) ?? []);
  }

  #entriesOf(artifacts: Artifact[]): IndexEntry[] {
    return artifacts
      .flatMap(({ build }) => this.#builds.entries(build))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }
}
