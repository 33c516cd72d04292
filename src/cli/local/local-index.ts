import { join } from "node:path";
import type { AvailablePackage, JobRequest } from "../../build/types.ts";
import type { IndexEntry, UnsignedPackage } from "../../package/meta.ts";
import type { Stage } from "../../package/stage.ts";
import type { Artifact, ArtifactSet, Input } from "../../plan/artifact.ts";
import { baseIdOf, isShadowed } from "../../plan/base/members.ts";
import { isBrokenBy } from "../../plan/base/plan.ts";
import type { Decision } from "../../plan/decide.ts";
import type { PublishContext } from "../../plan/hold-back/candidate.ts";
import { type Selection, selectPublishable } from "../../plan/hold-back/select.ts";
import type { Retest, RetestContext } from "../../plan/retests.ts";
import { type FileOwners, type OwnedPath, PathIndex, pathsIn } from "../../plan/shared-files.ts";
import { Staleness } from "../../plan/staleness.ts";
import { type RepositoryIndex, readIndex } from "../../repository/index-files.ts";
import type { Keyring } from "../../repository/keyring.ts";
import type { Origin } from "../../repository/provenance/origin.ts";
import { contentHash, fingerprintOf } from "../../repository/sign-package.ts";
import { keyId, type Trusted } from "../../repository/signify.ts";
import { LocalBuilds } from "./local-builds.ts";
import { PackageFolder } from "./package-folder.ts";

/** The packages that a job gets. */
export type Supplies = Pick<JobRequest, "available" | "base">;

/** What a build that passed leaves. */
export interface Product {
  recipe: string;
  stage: Stage;
  inputs: Input[];
  packages: UnsignedPackage[];
  origin: Origin;
  /** Its packages serve this run alone, and are not written to the output folder. */
  isScratch: boolean;
}

/** Packages of another repository, downloaded into `folder`. */
export interface Loan {
  folder: string;
  keys: Trusted;
  entries: IndexEntry[];
  stage: Stage;
}

export interface LocalIndexOptions extends Pick<RepositoryIndex, "arch" | "slot"> {
  folder: string;
  /** A folder of this run's own, for archives and files that are taken out of packages. */
  scratchFolder: string;
  keyring: Keyring;
  /** The configuration's `base`. */
  baseNames: readonly string[];
  /** Publishes an index in every format. */
  write(index: RepositoryIndex): Promise<void>;
  /** Runs the install test of one recipe's packages, with its `@test` if `recipeFile` is given. Returns what failed. */
  retest(
    packages: AvailablePackage[],
    available: AvailablePackage[],
    more: Pick<Supplies, "base"> & { recipeFile: string | undefined },
  ): Promise<string[]>;
}

/**
 * One architecture's folder in the output of `webhooksd build`. A build's packages serve the later builds of the run
 * at once, and enter the index by the server's rule: when they break nothing in it.
 */
export class LocalIndex {
  /** By recipe, why its new packages are not in the index. */
  holds: ReadonlyMap<string, string> = new Map();
  readonly keyId: string;
  readonly #folder: PackageFolder;
  readonly #scratch: PackageFolder;
  /** By build, where the packages are that are never published here: scratch builds', and another repository's. */
  readonly #elsewhere = new Map<number, PackageFolder>();
  readonly #openFolder: (path: string, keys: Trusted) => PackageFolder;
  #borrowed: IndexEntry[] = [];
  readonly #baseNames: readonly string[];
  readonly #write: LocalIndexOptions["write"];
  readonly #retest: LocalIndexOptions["retest"];
  readonly #builds = new LocalBuilds();
  readonly #staleness = new Staleness(this.#builds);
  /** By recipe, the builds of this run that are not in the index yet. */
  readonly #waiting = new Map<string, Artifact>();
  /** By recipe, every build that this run has offered. */
  readonly #offered = new Map<string, Artifact>();
  /** By build. */
  readonly #paths = new Map<number, OwnedPath[]>();
  #published: ArtifactSet = new Map();
  #base: PublishContext["base"];
  #index: RepositoryIndex;

  private constructor(
    { folder, scratchFolder, keyring, baseNames, write, retest }: LocalIndexOptions,
    index: RepositoryIndex,
  ) {
    this.#folder = new PackageFolder(folder, keyring, scratchFolder);
    this.#scratch = new PackageFolder(join(scratchFolder, "bootstrap", index.arch), keyring, scratchFolder);
    this.#openFolder = (path, keys) => new PackageFolder(path, keyring, scratchFolder, keys);
    this.keyId = keyId(keyring.key.publicKey);
    this.#baseNames = baseNames;
    this.#write = write;
    this.#retest = retest;
    this.#index = index;
  }

  /** An index that is there already is brought up to date with the formats and the key. */
  static async open(options: LocalIndexOptions): Promise<LocalIndex> {
    const { folder, keyring, write, arch, slot } = options;
    const found = await readIndex(folder, keyring.publicKeys);
    if (found) await write(found);
    const opened = new LocalIndex(options, {
      repository: "local",
      serial: 0,
      packages: [],
      ...found,
      arch,
      slot,
      commit: "",
      base: [...options.baseNames],
    });
    opened.#published = await opened.#builds.addIndex(opened.published, async (entry) =>
      options.baseNames.length > 0 ? opened.#folder.stageOf(entry) : "host",
    );
    return opened;
  }

  /** The packages of the index, and those that are borrowed. */
  get published(): readonly IndexEntry[] {
    return [...this.#index.packages, ...this.#borrowed];
  }

  /** Before any build, makes packages of another repository count as published. They never enter the index. */
  async borrow({ folder, keys, entries, stage }: Loan): Promise<void> {
    const own = this.#published;
    this.#borrowed = entries.filter(({ recipe }) => !own.has(recipe));
    this.#published = await this.#builds.addIndex(
      this.published,
      async ({ recipe }) => own.get(recipe)?.stage ?? stage,
    );
    const lender = this.#openFolder(folder, keys);
    for (const { recipe, build } of this.#published.values())
      if (!own.has(recipe)) this.#elsewhere.set(build, lender);
  }

  /**
   * The published recipes that a build of this run replaces, and that it has not built. There is no commit to show that
   * a recipe was deleted, so these are taken to be.
   */
  get replaced(): string[] {
    return [...this.#offered.values()]
      .flatMap(({ packages }) => packages.flatMap(({ replaces = [] }) => replaces))
      .filter((name) => this.#published.has(name) && !this.#offered.has(name));
  }

  /** The index and this run's retests, as the planner's rules take them. */
  get context(): RetestContext {
    return {
      abandoned: new Map(),
      baseNames: this.#baseNames,
      published: this.#published,
      history: this.#builds,
    };
  }

  /** The newest builds of these recipes, whether they are in the index or held back. */
  newest(recipes: string[]): Artifact[] {
    return recipes.flatMap((recipe) => this.#waiting.get(recipe) ?? this.#published.get(recipe) ?? []);
  }

  /** The packages of a build's inputs. */
  suppliesOf(inputs: Input[]): Promise<Supplies> {
    return this.#supplies(inputs, "require");
  }

  /** Whether none of the build's packages is gone or damaged. */
  async isIntact({ build, packages }: Artifact): Promise<boolean> {
    return (await this.#packagesOf(build, "intact")).length === packages.length;
  }

  /** Those of these names that the index provides, or that a package which has left the index had. */
  async ownNamesAmong(names: string[]): Promise<string[]> {
    const builds = this.newest([...this.#published.keys()]);
    const own: string[] = [];
    for (const name of names)
      if (builds.some(({ provides }) => provides.has(name)) || (await this.#folder.hasHad(name)))
        own.push(name);
    return own;
  }

  /** Signs a build's packages and writes them. The old files stay. `files` are the new files' names. */
  async store({
    recipe,
    stage,
    inputs,
    packages,
    origin,
    isScratch,
  }: Product): Promise<{ artifact: Artifact; files: string[] }> {
    const folder = isScratch ? this.#scratch : this.#folder;
    const entries: IndexEntry[] = [];
    for (const each of packages) entries.push(await folder.add(each, origin, stage));
    const artifact = this.#builds.add(recipe, entries, inputs, stage);
    if (isScratch) this.#elsewhere.set(artifact.build, folder);
    return { artifact, files: isScratch ? [] : entries.map(({ file }) => file) };
  }

  /** Those of these builds that cannot run with the others. */
  async brokenAmong(builds: ArtifactSet): Promise<Artifact[]> {
    await this.#loadAbiInfo(builds, builds);
    return [...builds.values()].filter((user) => isBrokenBy(builds, user, this.#staleness));
  }

  /** Runs a retest, and records its result for the planner's rules. */
  async retest({ key, subject, inputs }: Retest, recipeFile?: string): Promise<void> {
    const { available, base } = await this.#supplies(inputs, "intact");
    const others = available.filter(({ meta }) => meta.recipe !== subject.recipe);
    const packages = await this.#packagesOf(subject.build, "intact");
    this.#builds.addRetest(key, await this.#retest(packages, others, { base, recipeFile }));
  }

  /** Lets stored builds replace their recipes' earlier ones, as far as they can. `base` holds for the rest of the run. */
  async offer(builds: Iterable<Artifact>, base = this.#base): Promise<void> {
    for (const each of builds) {
      this.#waiting.set(each.recipe, each);
      this.#offered.set(each.recipe, each);
    }
    this.#base = base;
    await this.#loadAbiInfo(this.#published, this.#waiting);
    const { artifacts, holds } = await this.#select();
    this.holds = new Map([...holds].map(([recipe, { reason }]) => [recipe, reason]));
    const isChange =
      artifacts.size !== this.#published.size ||
      [...artifacts].some(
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
    const { replaced } = this;
    const decisions = [...this.#published.values(), ...this.#waiting.values()]
      .filter(({ recipe }) => !replaced.includes(recipe))
      .map((artifact): [string, Decision] => [artifact.recipe, { kind: "built", artifact }]);
    const context: PublishContext = {
      ...this.context,
      base: this.#base,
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
      for (const retest of selection.retests) await this.retest(retest);
    }
  }

  async #supplies(inputs: Input[], how: "require" | "intact"): Promise<Supplies> {
    const given: (Input & { packages: AvailablePackage[] })[] = [];
    for (const input of inputs) given.push({ ...input, packages: await this.#packagesOf(input.build, how) });
    const available = given
      .flatMap((input) => (isShadowed(input) ? [] : input.packages))
      .sort((a, b) => (a.meta.name < b.meta.name ? -1 : 1));
    const members = given.filter(({ basePackages }) => basePackages);
    // The fingerprints of local builds depend on the signing key, so the base is named by the server's kind.
    const id = baseIdOf(
      members.map((input) => ({
        ...input,
        fingerprint: fingerprintOf(input.packages.map(({ meta }) => contentHash(meta))),
      })),
    );
    const packages = members.flatMap(({ packages, basePackages }) =>
      packages.filter(({ meta }) => basePackages?.includes(meta.name)),
    );
    return { available, base: id === undefined ? undefined : { id, packages } };
  }

  #packagesOf(build: number, how: "require" | "intact"): Promise<AvailablePackage[]> {
    return this.#folderOf(build)[how](this.#builds.entries(build));
  }

  #folderOf(build: number): PackageFolder {
    return this.#elsewhere.get(build) ?? this.#folder;
  }

  #loadAbiInfo(users: ArtifactSet, changes: ArtifactSet): Promise<void> {
    return this.#builds.loadAbiInfo(users, changes, this.replaced, (build) => {
      const entries = this.#builds.entries(build);
      const slots = [...entries, ...this.published].map(({ slot }) => slot);
      return this.#folderOf(build).abiInfoOf(entries, slots);
    });
  }

  /** Reads the manifests of the index once, and those of each new build. */
  async #fileOwners(): Promise<FileOwners> {
    for (const { build } of [...this.#published.values(), ...this.#waiting.values()]) {
      if (this.#paths.has(build)) continue;
      const packages = await this.#packagesOf(build, "intact");
      this.#paths.set(build, pathsIn(packages.map(({ meta }) => meta)));
    }
    const pathsOf = (build: number) => this.#paths.get(build) ?? [];
    const published = new PathIndex();
    for (const { build } of this.#published.values()) published.add(pathsOf(build));
    return { pathsOf, sharedWithPublished: (build) => published.sharedWith(pathsOf(build)) };
  }

  #entriesOf(artifacts: Artifact[]): IndexEntry[] {
    return artifacts
      .filter(({ build }) => !this.#elsewhere.has(build))
      .flatMap(({ build }) => this.#builds.entries(build))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }
}
