import { link, rm, stat, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { exists, undefinedIfAbsent } from "../../../lib/system/files.ts";
import { type IndexEntry, type PackageMeta, packageFileName } from "../../../package/meta.ts";
import { hasHash, type KeptFile, type Outcome, replaceIfSame } from "../../../repository/kept-file.ts";
import type { Keyring } from "../../../repository/keyring.ts";
import { attest, attestationFiles } from "../../../repository/provenance/files.ts";
import type { Origin } from "../../../repository/provenance/origin.ts";
import { contentHash, nextRelease, recipeRelease, signPackage } from "../../../repository/sign-package.ts";
import type { Layout } from "../../store/layout.ts";
import type { RepoArch } from "../../store/publications.ts";
import type { Store } from "../../store/store.ts";
import type { Archives } from "../scrub/archives.ts";

export interface PackageFilesOptions {
  store: Store;
  layout: Layout;
  keyring: Keyring;
  archives: Archives;
  /** The URL of the recipe repository, without credentials, for the provenance. */
  url?: string;
}

/** The `.pkg` files of one architecture. It signs them, and makes them again when they are damaged. */
export class PackageFiles {
  readonly #options: PackageFilesOptions;
  readonly #repoArch: RepoArch;
  readonly #folder: string;
  readonly #onRenamed: (recipe: string) => void;

  /** `onRenamed` is called when `entriesOf` would no longer give what it gave for the recipe's build. */
  constructor(options: PackageFilesOptions, repoArch: RepoArch, onRenamed: (recipe: string) => void) {
    this.#options = options;
    this.#repoArch = repoArch;
    this.#folder = options.layout.repoArch(repoArch);
    this.#onRenamed = onRenamed;
  }

  /**
   * Signs a build's packages, or finds the files that already have the same contents. Those of the recipe's `published`
   * build keep their entries whatever state they are in, since they are the scrub's to mend.
   */
  async entriesOf(build: number, published: number | undefined): Promise<IndexEntry[]> {
    const { builds, outputs } = this.#options.store;
    const listed = published === undefined ? [] : (builds.get(published)?.packages ?? []);
    const entries: IndexEntry[] = [];
    for (const meta of outputs.metas(build)) {
      const hash = contentHash(meta);
      const isListed = listed.some((each) => each.contentHash === hash);
      entries.push(await this.#provide(meta, hash, build, isListed));
    }
    return entries;
  }

  packageFile(entry: IndexEntry, build: number): KeptFile {
    const path = `${this.#folder}/${entry.file}`;
    return {
      path,
      size: entry.size,
      isSound: () => hasHash(path, entry.sha256),
      remake: () => this.#remake(entry, build),
    };
  }

  /** The `.pkg`, with the archives of its build before it, and its provenance and its link in `packages/` after it. */
  allFiles(entry: IndexEntry, build: number): KeptFile[] {
    const { archives, keyring } = this.#options;
    const own = this.packageFile(entry, build);
    return [
      ...(entry.name === entry.recipe ? archives.filesOf(build) : []),
      own,
      ...attestationFiles({ path: own.path, sha256: entry.sha256 }, keyring, () =>
        this.#attest(entry, build),
      ),
      this.#link(entry, build, own.path),
    ];
  }

  /** Other contents under a used version and release get a rebuild number. */
  async #provide(meta: PackageMeta, hash: string, build: number, isListed: boolean): Promise<IndexEntry> {
    const { store, layout, keyring, archives } = this.#options;
    const [repoArch, folder] = [this.#repoArch, this.#folder];
    const file = store.publications.file(repoArch, hash);
    const earlier: IndexEntry | undefined = file?.entry ? JSON.parse(file.entry) : undefined;
    if (earlier && (isListed || (await hasHash(join(folder, earlier.file), earlier.sha256)))) return earlier;
    if (!(await archives.ensure(meta.archiveSha256)))
      throw new Error(`The archive of ${meta.name} is lost, so it must be built again.`);

    // Retention has removed the file, or it is damaged. Its name is not used again: if the key has changed since, the
    // bytes would differ.
    if (earlier) await this.#abandon(earlier, hash);
    const reserved = earlier ? undefined : file?.release;
    const plainName = packageFileName(meta);
    const release =
      reserved ?? nextRelease(meta.release, store.publications.releasesTaken(repoArch, plainName));
    if (!reserved) store.publications.reserveFile(repoArch, { contentHash: hash, plainName, release });
    const archivePath = layout.archive(meta.archiveSha256);
    const entry = await signPackage({ meta, archivePath }, { key: keyring.key, folder, release });
    await this.#attest(entry, build);
    store.publications.confirmFile(repoArch, hash, JSON.stringify(entry), build);
    return entry;
  }

  async #remake(entry: IndexEntry, build: number): Promise<Outcome> {
    const { store, layout, keyring, archives } = this.#options;
    const path = join(this.#folder, entry.file);
    const copy = layout.packageLink({ ...this.#repoArch, ...entry, build });
    const isLinked =
      (await hasHash(copy, entry.sha256)) &&
      (await replaceIfSame(path, entry.sha256, (to) => link(copy, to)));
    if (isLinked) return "mended";

    const meta = store.outputs.metas(build).find(({ name }) => name === entry.name);
    if (!meta || !(await archives.ensure(meta.archiveSha256))) {
      await rm(path, { force: true });
      return "lost";
    }
    const unsigned = { meta, archivePath: layout.archive(meta.archiveSha256) };
    const options = { key: keyring.key, folder: this.#folder, release: entry.release };
    if (await replaceIfSame(path, entry.sha256, (to) => signPackage(unsigned, { ...options, path: to })))
      return "mended";

    // The key has changed since. The serial is raised first, so that no crash leaves it standing for two indexes.
    const index = store.publications.index(this.#repoArch);
    if (index)
      store.publications.setIndex(this.#repoArch, { ...index, serial: index.serial + 1, written: false });
    await this.#abandon(entry, contentHash(meta));
    this.#onRenamed(entry.recipe);
    return "renamed";
  }

  async #abandon({ file }: IndexEntry, hash: string): Promise<void> {
    await rm(join(this.#folder, file), { force: true });
    this.#options.store.publications.abandonFile(this.#repoArch, hash);
  }

  /** A hard link shares the damage of its file, but not the mending. */
  #link(entry: IndexEntry, build: number, original: string): KeptFile {
    const path = this.#options.layout.packageLink({ ...this.#repoArch, ...entry, build });
    const inodeOf = async (file: string) => (await stat(file).catch(undefinedIfAbsent))?.ino;
    return {
      path,
      comesLate: true,
      async isSound() {
        if (!(await exists(dirname(path)))) return true;
        return (await inodeOf(path)) === (await inodeOf(original)) || hasHash(path, entry.sha256);
      },
      async remake() {
        await rm(path, { force: true });
        if (!(await exists(original))) return "lost";
        await link(original, path).catch(() => symlink(original, path));
        return "mended";
      },
    };
  }

  /** A later build may have made the same file. The first is named again, so that the provenance keeps its bytes. */
  #attest(entry: IndexEntry, build: number): Promise<void> {
    const { store, keyring } = this.#options;
    const plainName = packageFileName({ ...entry, release: recipeRelease(entry.release) });
    const first = store.publications.attestedBuild(this.#repoArch, { plainName, release: entry.release });
    return attest(this.#folder, entry, this.#originOf(first ?? build), keyring);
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
