import type { IndexEntry } from "../package/meta.ts";
import { type PackageMeta, packageFileName } from "../package/meta.ts";
import type { Artifact, ArtifactSet } from "../plan/artifact.ts";
import type { PastBuilds } from "../plan/staleness.ts";
import { checkIndex } from "../repository/consistency.ts";
import { writeIndex } from "../repository/index-files.ts";
import { contentHash, nextRelease, sealPackage } from "../repository/seal.ts";
import type { SigningKey } from "../repository/signify.ts";
import type { Layout } from "../store/layout.ts";
import type { IndexState, Shelf } from "../store/publications.ts";
import type { Store } from "../store/store.ts";

export interface PublisherOptions {
  repository: string;
  slot: string;
  store: Store;
  layout: Layout;
  key: SigningKey;
  past: PastBuilds;
}

/**
 * Turns a set of builds into a repository's signed files. Packages reach the disk first, then the store records
 * the set under a new serial, then the index is written: after a crash between any two, `publish` carries on.
 */
export class Publisher {
  readonly #options: PublisherOptions;
  readonly #published = new Map<string, ArtifactSet>();
  readonly #entries = new WeakMap<Artifact, IndexEntry[]>();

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

  /** One call at a time. */
  async publish(arch: string, artifacts: ArtifactSet, commit: string): Promise<void> {
    const { store, layout, key, repository, slot } = this.#options;
    const shelf = { repository, arch };
    const before = this.published(arch);
    const changed = [...new Set([...before.keys(), ...artifacts.keys()])].filter(
      (recipe) => before.get(recipe)?.build !== artifacts.get(recipe)?.build,
    );
    const recorded = store.publications.index(shelf);
    if (recorded?.written && changed.length === 0) return;

    const packages: IndexEntry[] = [];
    for (const artifact of artifacts.values()) packages.push(...(await this.#entriesOf(shelf, artifact)));
    packages.sort((a, b) => (a.name < b.name ? -1 : 1));
    const [gap] = checkIndex(packages);
    if (gap) throw new Error(`Refused an index in which ${gap.package} lacks ${gap.missing}.`);

    const index: IndexState = { serial: (recorded?.serial ?? 0) + 1, commit, written: false };
    store.transaction(() => {
      for (const recipe of changed)
        store.publications.setPublished(shelf, recipe, artifacts.get(recipe)?.build ?? null);
      store.publications.setIndex(shelf, index);
    });
    this.#published.set(arch, artifacts);
    await writeIndex(layout.shelf(shelf), { ...shelf, slot, serial: index.serial, commit, packages }, key);
    store.publications.setIndex(shelf, { ...index, written: true });
  }

  async #entriesOf(shelf: Shelf, artifact: Artifact): Promise<IndexEntry[]> {
    let entries = this.#entries.get(artifact);
    if (!entries) {
      entries = [];
      for (const meta of this.#options.store.outputs.metas(artifact.build))
        entries.push(await this.#seal(shelf, meta));
      this.#entries.set(artifact, entries);
    }
    return entries;
  }

  /** The same contents always get the same file; other contents under a used name get a rebuild number. */
  async #seal(shelf: Shelf, meta: PackageMeta): Promise<IndexEntry> {
    const { store, layout, key } = this.#options;
    const hash = contentHash(meta);
    const file = store.publications.file(shelf, hash);
    if (file?.entry) return JSON.parse(file.entry);

    const plainName = packageFileName(meta);
    const release =
      file?.release ?? nextRelease(meta.release, store.publications.releasesTaken(shelf, plainName));
    if (!file) store.publications.reserveFile(shelf, { contentHash: hash, plainName, release });
    const archivePath = layout.archive(meta.archiveSha256);
    const entry = await sealPackage({ meta, archivePath }, { key, folder: layout.shelf(shelf), release });
    store.publications.confirmFile(shelf, hash, JSON.stringify(entry));
    return entry;
  }
}
