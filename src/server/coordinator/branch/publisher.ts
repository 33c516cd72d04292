import { join } from "node:path";
import type { Config } from "../../../config/load.ts";
import { exists } from "../../../lib/system/files.ts";
import { type IndexEntry, type PackageMeta, packageFileName } from "../../../package/meta.ts";
import type { Artifact, ArtifactSet } from "../../../plan/artifact.ts";
import { changedKeys } from "../../../plan/patched-map.ts";
import type { PastBuilds } from "../../../plan/staleness.ts";
import { checkIndex } from "../../../repository/consistency.ts";
import { formatsFor } from "../../../repository/formats/registry.ts";
import { Keyring } from "../../../repository/keyring.ts";
import { attest } from "../../../repository/provenance/files.ts";
import type { Origin } from "../../../repository/provenance/origin.ts";
import { publishKeys } from "../../../repository/public-keys.ts";
import { Publication, setArchitectures } from "../../../repository/publication.ts";
import { contentHash, nextRelease, signPackage } from "../../../repository/sign-package.ts";
import { trustedKeysIn } from "../../../repository/trusted-keys.ts";
import type { Layout } from "../../store/layout.ts";
import type { IndexState, RepoArch } from "../../store/publications.ts";
import type { Store } from "../../store/store.ts";

export interface PublisherOptions {
  repository: string;
  slot: string;
  /** The configuration's `base`. */
  base?: string[];
  store: Store;
  layout: Layout;
  keyring: Keyring;
  past: PastBuilds;
  packageManagers?: readonly string[];
  forcedPathChanges?: readonly string[];
  /** Called after each index, with what the users of apt and apk will not get, and why. */
  onOmissions?(arch: string, omissions: string[]): void;
  /** The URL of the recipe repository, without credentials, for the provenance. */
  url?: string;
}

/** What this process knows of one architecture's files. */
interface IndexWriter {
  repoArch: RepoArch;
  publication: Publication;
  /**
   * The contents of the index that was written last. Entries of older indexes are not kept, since retention may have
   * removed their files.
   */
  listed: { artifacts: ArtifactSet; packages: IndexEntry[] };
  /**
   * Whether the files on disk match the published set. False after a start, since the formats or the key may have
   * changed.
   */
  isCurrent: boolean;
}

/**
 * Prepares `repo/` for the configuration's formats and architectures, before anything is published. It makes the keys
 * that there have never been, and records them all.
 */
export async function preparePublishing(config: Config, store: Store, layout: Layout): Promise<Keyring> {
  const formats = formatsFor(config.packageManagers);
  for (const { name, architectures } of config.repositories)
    await setArchitectures(join(layout.repositories, name), architectures, formats);
  const keyring = await Keyring.open(layout.root);
  await publishKeys(layout.repositories, keyring, formats);
  store.trustedKeys.add(await trustedKeysIn(keyring, formats));
  return keyring;
}

/**
 * Turns a set of builds into a repository's signed files. Packages reach the disk first, then the store records
 * the set under a new serial, then the indexes are written: after a crash between any two, `publish` carries on.
 */
export class Publisher {
  readonly #options: PublisherOptions;
  readonly #published = new Map<string, ArtifactSet>();
  readonly #writers = new Map<string, IndexWriter>();

  constructor(options: PublisherOptions) {
    this.#options = options;
  }

  published(arch: string): ArtifactSet {
    let artifacts = this.#published.get(arch);
    if (!artifacts) {
      const { store, past, repository } = this.#options;
      const found = store.publications
        .publishedBuilds({ repository, arch })
        .map((build) => past.artifact(build));
      artifacts = new Map(found.map((artifact) => [artifact.recipe, artifact]));
      this.#published.set(arch, artifacts);
    }
    return artifacts;
  }

  /** Whether an index should be published again only for its date. */
  get isDue(): boolean {
    return [...this.#writers.values()].some(({ isCurrent, publication }) => isCurrent && publication.isDue);
  }

  /** Makes the index of `arch` hold exactly these builds. Calls must not overlap. */
  async publish(arch: string, artifacts: ArtifactSet, commit: string): Promise<void> {
    const { store, slot, base, onOmissions } = this.#options;
    const writer = this.#writers.get(arch) ?? (await this.#open(arch));
    const { repoArch } = writer;
    const changed = differences(this.published(arch), artifacts);
    if (writer.isCurrent && changed.length === 0 && !writer.publication.isDue) return;

    writer.isCurrent = false;
    const packages = await this.#packagesOf(writer, artifacts);
    const recorded = store.publications.index(repoArch);
    const index: IndexState =
      recorded && changed.length === 0
        ? recorded
        : { serial: (recorded?.serial ?? 0) + 1, commit, written: false };
    store.transaction(() => {
      for (const recipe of changed)
        store.publications.setPublished(repoArch, recipe, artifacts.get(recipe)?.build ?? null);
      store.publications.setIndex(repoArch, index);
    });
    this.#published.set(arch, artifacts);
    const omissions = await writer.publication.publish(
      { ...repoArch, slot, base, ...index, packages },
      { willRenew: true },
    );
    store.publications.setIndex(repoArch, { ...index, written: true });
    onOmissions?.(arch, omissions);
    writer.isCurrent = true;
  }

  async #open(arch: string): Promise<IndexWriter> {
    const { layout, keyring, repository, packageManagers = [], forcedPathChanges } = this.#options;
    const folder = join(layout.repositories, repository);
    const publication = await Publication.open(
      folder,
      arch,
      keyring,
      formatsFor(packageManagers),
      forcedPathChanges,
    );
    const repoArch = { repository, arch };
    const writer: IndexWriter = {
      repoArch,
      publication,
      listed: { artifacts: new Map(), packages: [] },
      isCurrent: false,
    };
    this.#writers.set(arch, writer);
    return writer;
  }

  async #packagesOf(writer: IndexWriter, artifacts: ArtifactSet): Promise<IndexEntry[]> {
    const changed = new Set(differences(writer.listed.artifacts, artifacts));
    const packages = writer.listed.packages.filter(({ recipe }) => !changed.has(recipe));
    for (const recipe of changed) {
      const artifact = artifacts.get(recipe);
      if (artifact) packages.push(...(await this.#entriesOf(writer, artifact)));
    }
    packages.sort((a, b) => (a.name < b.name ? -1 : 1));
    writer.listed = { artifacts, packages };
    const [gap] = checkIndex(packages);
    if (gap) throw new Error(`Refused an index in which ${gap.package} lacks ${gap.missing}.`);
    return packages;
  }

  async #entriesOf(writer: IndexWriter, { build }: Artifact): Promise<IndexEntry[]> {
    const entries: IndexEntry[] = [];
    for (const meta of this.#options.store.outputs.metas(build))
      entries.push(await this.#sign(writer, meta, build));
    return entries;
  }

  /**
   * Signs a package, or finds the file that already has the same contents. Other contents under a used version and
   * release get a rebuild number.
   */
  async #sign({ repoArch }: IndexWriter, meta: PackageMeta, build: number): Promise<IndexEntry> {
    const { store, layout, keyring } = this.#options;
    const folder = layout.repoArch(repoArch);
    const hash = contentHash(meta);
    const file = store.publications.file(repoArch, hash);
    const earlier: IndexEntry | undefined = file?.entry ? JSON.parse(file.entry) : undefined;
    if (earlier && (await exists(join(folder, earlier.file)))) return earlier;

    // Retention has removed the file. Its name is not used again: if the key has changed since, the bytes would differ.
    if (earlier) store.publications.abandonFile(repoArch, hash);
    const reserved = earlier ? undefined : file?.release;
    const plainName = packageFileName(meta);
    const release =
      reserved ?? nextRelease(meta.release, store.publications.releasesTaken(repoArch, plainName));
    if (!reserved) store.publications.reserveFile(repoArch, { contentHash: hash, plainName, release });
    const archivePath = layout.archive(meta.archiveSha256);
    const entry = await signPackage({ meta, archivePath }, { key: keyring.key, folder, release });
    await attest(folder, entry, this.#originOf(build), keyring);
    store.publications.confirmFile(repoArch, hash, JSON.stringify(entry));
    return entry;
  }

  #originOf(id: number): Origin {
    const { store, url } = this.#options;
    const build = store.builds.get(id);
    if (!build) throw new Error(`Build ${id} is not recorded.`);
    const { file, tree, run, attempt, createdAt, startedAt, finishedAt } = build;
    const time = (ms: number | null): string => new Date(ms ?? createdAt).toISOString();
    return {
      builder: "server",
      recipe: { file, url, tree, commit: store.runs.get(run)?.commit },
      invocation: {
        id: `${store.serverId}/${id}/${attempt}`,
        startedOn: time(startedAt),
        finishedOn: time(finishedAt),
      },
      worker: build.claimedBy ?? undefined,
      materials: store.outputs.materials(id),
    };
  }
}

/** The recipes that have another build, or are in only one of the sets. */
function differences(before: ArtifactSet, after: ArtifactSet): string[] {
  return changedKeys(before, after, ({ build }) => build);
}
