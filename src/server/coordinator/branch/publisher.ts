import { join, relative } from "node:path";
import pLimit from "p-limit";
import type { Config } from "../../../config/load.ts";
import type { IndexEntry } from "../../../package/meta.ts";
import type { ArtifactSet } from "../../../plan/artifact.ts";
import { changedKeys } from "../../../plan/patched-map.ts";
import { pathsIn } from "../../../plan/shared-files.ts";
import type { PastBuilds } from "../../../plan/staleness.ts";
import { checkIndex } from "../../../repository/consistency.ts";
import type { Format } from "../../../repository/formats/backend.ts";
import type { RecordCopies } from "../../../repository/formats/json-lines.ts";
import { formatsFor } from "../../../repository/formats/registry.ts";
import { Keyring } from "../../../repository/keyring.ts";
import { publishKeys } from "../../../repository/public-keys.ts";
import { Publication, setArchitectures } from "../../../repository/publication.ts";
import { trustedKeysIn } from "../../../repository/trusted-keys.ts";
import type { Layout } from "../../store/layout.ts";
import type { IndexState, RepoArch } from "../../store/publications.ts";
import type { Store } from "../../store/store.ts";
import { type Holdings, Mender } from "../scrub/mender.ts";
import { PackageFiles, type PackageFilesOptions } from "./package-files.ts";

export interface PublisherOptions extends PackageFilesOptions {
  repository: string;
  slot: string;
  /** The configuration's `base`. */
  base?: string[];
  past: PastBuilds;
  packageManagers?: readonly string[];
  forcedPathChanges?: readonly string[];
  /** Called with all of a subject's problems: what the users of apt and apk will not get, or what files are lost. */
  onProblems?(subject: string, texts: string[]): void;
  onMended?(sentence: string): void;
}

/** What this process knows of one architecture's files. */
interface IndexWriter {
  repoArch: RepoArch;
  publication: Publication;
  files: PackageFiles;
  mender: Mender;
  /**
   * The contents of the index that was written last, with its entries by name. Entries of older indexes are not kept,
   * since retention may have removed their files.
   */
  listed: { artifacts: ArtifactSet; packages: Map<string, IndexEntry> };
  /** The recipes whose listed entries are out of date, though their builds are not. */
  renamed: Set<string>;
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
  readonly #formats: Format[];
  readonly #folder: string;
  readonly #published = new Map<string, ArtifactSet>();
  readonly #writers = new Map<string, IndexWriter>();
  readonly #serially = pLimit(1);

  constructor(options: PublisherOptions) {
    this.#options = options;
    this.#formats = formatsFor(options.packageManagers ?? []);
    this.#folder = join(options.layout.repositories, options.repository);
  }

  /** By architecture, for those that have been loaded or published since the start. */
  get menders(): Map<string, Mender> {
    return new Map(Array.from(this.#writers, ([arch, { mender }]) => [arch, mender]));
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

  /** Reads what the index of `arch` holds, so that its files can be checked before it is next published. */
  load(arch: string): Promise<void> {
    return this.#serially(async () =>
      this.#list(this.#writers.get(arch) ?? (await this.#open(arch)), this.published(arch)),
    );
  }

  /** Makes the index of `arch` hold exactly these builds. */
  publish(arch: string, artifacts: ArtifactSet, commit: string): Promise<void> {
    return this.#serially(async () => {
      const writer = this.#writers.get(arch) ?? (await this.#open(arch));
      const changed = differences(this.published(arch), artifacts);
      if (!writer.isCurrent || changed.length > 0 || writer.publication.isDue)
        await this.#write(writer, artifacts, changed, commit);
    });
  }

  /**
   * Publishes the same builds again, which writes only what is damaged or missing. Given the repository's
   * `architectures`, it also checks the list of those, and the conversion logs.
   */
  mend(arch: string, architectures?: string[]): Promise<void> {
    return this.#serially(async () => {
      const writer = this.#writers.get(arch);
      const recorded = writer && this.#options.store.publications.index(writer.repoArch);
      if (!writer || !recorded) return;
      if (architectures) {
        await setArchitectures(this.#folder, architectures, this.#formats);
        for (const conversions of writer.publication.conversions) await conversions.mendRecords();
      }
      await this.#write(writer, this.published(arch), [], recorded.commit);
    });
  }

  /** Waits for the publishing and mending that have been asked for. */
  idle(): Promise<void> {
    return this.#serially(async () => {});
  }

  async #write(
    writer: IndexWriter,
    artifacts: ArtifactSet,
    changed: string[],
    commit: string,
  ): Promise<void> {
    const { store, layout, keyring, slot, base, onProblems } = this.#options;
    const { repoArch, mender } = writer;
    writer.isCurrent = false;
    await this.#list(writer, artifacts);
    await mender.mend();
    onProblems?.(`files of ${repoArch.arch}`, mender.problems);
    if (writer.renamed.size > 0) await this.#list(writer, artifacts);
    const packages = [...writer.listed.packages.values()];
    const [gap] = checkIndex(packages);
    if (gap) throw new Error(`Refused an index in which ${gap.package} lacks ${gap.missing}.`);

    for (const { build } of changed.flatMap((recipe) => artifacts.get(recipe) ?? []))
      await store.publications.addPaths(repoArch, build, pathsIn(store.outputs.metas(build)));
    const recorded = store.publications.index(repoArch);
    const index: IndexState =
      recorded && changed.length === 0
        ? recorded
        : { serial: (recorded?.serial ?? 0) + 1, commit, written: false };
    if (index !== recorded) {
      store.transaction(() => {
        for (const recipe of changed)
          store.publications.setPublished(repoArch, recipe, artifacts.get(recipe)?.build ?? null);
        store.publications.setIndex(repoArch, index);
      });
    }
    this.#published.set(repoArch.arch, artifacts);
    await publishKeys(layout.repositories, keyring, this.#formats);
    for (const other of this.#writers.values()) if (other !== writer) await other.publication.mendShared();
    const omissions = await writer.publication.publish(
      { ...repoArch, slot, base, ...index, packages },
      { willRenew: true },
    );
    if (!index.written) store.publications.setIndex(repoArch, { ...index, written: true });
    mender.holdingsChanged();
    await mender.dropSolvedProblems();
    onProblems?.(`files of ${repoArch.arch}`, mender.problems);
    onProblems?.(`formats of ${repoArch.arch}`, omissions);
    writer.isCurrent = true;
    for (const recipe of changed) await store.publications.removeFormerPaths(repoArch, recipe);
  }

  async #open(arch: string): Promise<IndexWriter> {
    const { store, layout, keyring, repository, forcedPathChanges: forced, onMended } = this.#options;
    const copies: RecordCopies = {
      read: (path) => store.scrub.recordCopy(relative(layout.repositories, path)),
      append: (path, bytes) => store.scrub.appendToRecordCopy(relative(layout.repositories, path), bytes),
    };
    const repoArch = { repository, arch };
    const parts: Omit<IndexWriter, "mender"> = {
      repoArch,
      publication: await Publication.open(this.#folder, arch, keyring, this.#formats, { forced, copies }),
      files: new PackageFiles(this.#options, repoArch, (recipe) => parts.renamed.add(recipe)),
      listed: { artifacts: new Map(), packages: new Map() },
      renamed: new Set(),
      isCurrent: false,
    };
    const mender = new Mender(holdingsOf(parts), layout.root, (sentence) => onMended?.(sentence));
    const writer = Object.assign(parts, { mender });
    this.#writers.set(arch, writer);
    return writer;
  }

  /** Makes `writer.listed` hold the packages of these builds, and signs those that are new. */
  async #list(writer: IndexWriter, artifacts: ArtifactSet): Promise<void> {
    const changed = new Set([...differences(writer.listed.artifacts, artifacts), ...writer.renamed]);
    if (changed.size === 0) return;
    const published = this.published(writer.repoArch.arch);
    const packages = [...writer.listed.packages.values()].filter(({ recipe }) => !changed.has(recipe));
    for (const recipe of changed) {
      const artifact = artifacts.get(recipe);
      if (artifact)
        packages.push(...(await writer.files.entriesOf(artifact.build, published.get(recipe)?.build)));
    }
    packages.sort((a, b) => (a.name < b.name ? -1 : 1));
    writer.listed = { artifacts, packages: new Map(packages.map((entry) => [entry.name, entry])) };
    writer.renamed.clear();
    writer.mender.holdingsChanged();
  }
}

function holdingsOf(writer: Pick<IndexWriter, "listed" | "files" | "publication">): Holdings {
  const {
    files,
    publication: { conversions },
  } = writer;
  const filesOf = (name: string, isAll: boolean) => {
    const entry = writer.listed.packages.get(name);
    const build = entry && writer.listed.artifacts.get(entry.recipe)?.build;
    const own =
      !entry || !build ? [] : isAll ? files.allFiles(entry, build) : [files.packageFile(entry, build)];
    for (const each of conversions) own.push(...each.filesOf(name, isAll));
    return own;
  };
  return {
    names: () => new Set([...writer.listed.packages.keys(), ...conversions.flatMap((each) => each.names())]),
    namedFiles: (name) => filesOf(name, false),
    allFiles: (name) => filesOf(name, true),
  };
}

/** The recipes that have another build, or are in only one of the sets. */
function differences(before: ArtifactSet, after: ArtifactSet): string[] {
  return changedKeys(before, after, ({ build }) => build);
}
