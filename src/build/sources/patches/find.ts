import { randomUUID } from "node:crypto";
import { join, posix } from "node:path";
import { count } from "../../../lib/system/words.ts";
import { RecipeFault } from "../../fault.ts";
import { copyUntrusted } from "../content.ts";
import {
  COMPRESSED_PATCH_NAME,
  type FetchedSource,
  isArchive,
  PATCH_NAME,
  SERIES_NAME,
  type SourceJob,
} from "../job.ts";
import { BlockWords, type Mention } from "./blocks.ts";
import { readDiffs } from "./diff.ts";
import { readSeries, type SeriesEntry, withOptions } from "./series.ts";
import { readDecompressed } from "./tools.ts";

export interface Patch extends Pick<SeriesEntry, "name">, Partial<Omit<SeriesEntry, "name">> {
  /** Among the fetched files. It may be compressed. */
  path: string;
  /** Only its content says that it is a patch, so it may be meant for something other than these sources. */
  isGuess?: boolean;
}

export interface FoundPatches {
  /** In the order in which they are applied. */
  patches: Patch[];
  /** The sources that were taken for patches, or for lists or archives of them. */
  used: Set<FetchedSource>;
  /** The plain files that are no patches, and that no block or option mentions. */
  unmentioned: FetchedSource[];
}

/** By archive, the paths of the files that it put in the build folder. Empty if there is only one archive. */
export type ArchiveContents = ReadonlyMap<FetchedSource, string[]>;

/** An archive with other files too, such as Debian's, is a set of patches only if it has one of these. */
const SERIES_OF_MIXED_ARCHIVE = /^(debian\/)?patches\/series$/;
const DOCUMENT_NAME = /(^|\/)(\.|readme|licen[cs]e|copying|changelog)[^/]*$|\.(txt|md)$/i;
/** Room for a long description before the first diff. */
const SNIFFED_BYTES = 2 ** 20;

/**
 * Decides which sources are patches. `*.patch` and `*.diff` always are. Any other form is left to the recipe's blocks
 * if they seem to use it, since applying it twice would fail.
 */
export async function findPatches(
  job: SourceJob,
  sources: FetchedSource[],
  contents: ArchiveContents,
): Promise<FoundPatches> {
  return new PatchFinder(job, sources, contents).find();
}

class PatchFinder {
  readonly #job: SourceJob;
  readonly #sources: FetchedSource[];
  readonly #contents: ArchiveContents;
  readonly #words: BlockWords;
  readonly #used = new Set<FetchedSource>();
  readonly #unmentioned: FetchedSource[] = [];

  constructor(job: SourceJob, sources: FetchedSource[], contents: ArchiveContents) {
    this.#job = job;
    this.#sources = sources;
    this.#contents = contents;
    this.#words = new BlockWords(job.recipe);
  }

  async find(): Promise<FoundPatches> {
    const bySource = new Map<FetchedSource, Patch[]>();
    // A series goes first, since it claims the sources that it lists.
    const isSeries = (source: FetchedSource): boolean => !isArchive(source) && SERIES_NAME.test(source.file);
    for (const source of this.#sources.filter(isSeries)) bySource.set(source, await this.#inSeries(source));
    for (const source of this.#sources) {
      if (bySource.has(source) || this.#used.has(source)) continue;
      bySource.set(source, await (isArchive(source) ? this.#inArchive(source) : this.#inFile(source)));
    }
    for (const [source, patches] of bySource) if (patches.length > 0) this.#used.add(source);
    const patches = this.#sources.flatMap((source) => bySource.get(source) ?? []);
    return { patches, used: this.#used, unmentioned: this.#unmentioned };
  }

  async #inFile(source: FetchedSource): Promise<Patch[]> {
    const { file: name, path } = source;
    if (PATCH_NAME.test(name)) return [{ name, path }];
    const mention = this.#words.mentionOf(name);
    if (mention === "name") return [];
    const isGuess = !COMPRESSED_PATCH_NAME.test(name);
    if (isGuess && !(await this.#holdsDiff(path))) return this.#noPatch(source, mention);
    return this.#isLeftToBlocks(name, mention) ? [] : [{ name, path, isGuess }];
  }

  async #inSeries(source: FetchedSource): Promise<Patch[]> {
    const mention = this.#words.mentionOf(source.file);
    if (mention === "name") return [];
    const entries = await this.#entriesOf(source.path);
    const found = [];
    for (const { name } of entries) found.push(await this.#locate(source, name));
    if (!found.some(Boolean)) return this.#noPatch(source, mention);
    if (this.#isLeftToBlocks(source.file, mention)) return [];
    for (const place of found) if (place) this.#used.add(place.source);
    return listedPatches(
      source.file,
      entries,
      found.map((place) => place?.path),
    );
  }

  /** Looks for a patch of a series among the sources, beside the series file, and in the archives. */
  async #locate(
    series: FetchedSource,
    name: string,
  ): Promise<{ source: FetchedSource; path: string } | undefined> {
    const named = this.#sources.find(({ file }) => file === posix.basename(name));
    if (named) return { source: named, path: named.path };
    const sibling = posix.join(posix.dirname(series.url.reveal()), name);
    const copy = series.kind === "local" && (await this.#copy(this.#job.recipeFolder, sibling));
    if (copy) return { source: series, path: copy };
    for (const [source, files] of this.#contents) {
      const member = files.find((file) => `/${file}`.endsWith(`/${name}`));
      const path = member && (await this.#copy(this.#job.buildFolder, member));
      if (path) return { source, path };
    }
    return undefined;
  }

  async #inArchive(source: FetchedSource): Promise<Patch[]> {
    const files = this.#contents.get(source) ?? [];
    const all = await this.#ifOnlyPatches(files);
    const [series] = files
      .filter((file) => (all ? SERIES_NAME : SERIES_OF_MIXED_ARCHIVE).test(file))
      .sort((a, b) => a.length - b.length);
    const named = files.filter(hasPatchName);
    if (!all && !series && named.length <= files.length / 2) return [];

    const tops = [...new Set(files.map((file) => file.split("/")[0] ?? ""))];
    const mentions = [source.file, ...tops].map((name) => this.#words.mentionOf(name));
    const mention = mentions.find((each) => each === "name") ?? mentions.find(Boolean);
    // Blocks may name a mixed archive's folder for the sake of its other files.
    if (this.#isLeftToBlocks(source.file, mention && !all ? "pattern" : mention)) return [];
    if (series) return this.#listedInArchive(series);
    if (all) return all;
    const held = count(named.length, "patch", "patches");
    this.#job.warn(
      "unused-source",
      `${source.file} holds ${held} among other files, and no series file, so none was applied: apply them in @pre-configure.`,
    );
    return [];
  }

  async #listedInArchive(series: string): Promise<Patch[]> {
    const { buildFolder } = this.#job;
    const copy = await this.#copy(buildFolder, series);
    const entries = copy ? await this.#entriesOf(copy) : [];
    const paths = [];
    for (const { name } of entries)
      paths.push(await this.#copy(buildFolder, posix.join(posix.dirname(series), name)));
    return listedPatches(series, entries, paths);
  }

  /** The patches among these files of the build folder, by name, if the rest are only documents and series files. */
  async #ifOnlyPatches(files: string[]): Promise<Patch[] | undefined> {
    const patches: Patch[] = [];
    // Files that are not named like a patch go first, so that a source tree is ruled out at once.
    for (const name of [...files.filter((file) => !hasPatchName(file)), ...files.filter(hasPatchName)]) {
      if (SERIES_NAME.test(name) || (DOCUMENT_NAME.test(name) && !hasPatchName(name))) continue;
      const path = await this.#copy(this.#job.buildFolder, name);
      const isGuess = !hasPatchName(name);
      if (!path || (isGuess && !(await this.#holdsDiff(path)))) return undefined;
      patches.push({ name, path, isGuess });
    }
    return patches.length > 0 ? patches.sort((a, b) => compareNames(a.name, b.name)) : undefined;
  }

  /** Warns where the blocks may or may not apply it. */
  #isLeftToBlocks(name: string, mention: Mention): boolean {
    const { appliesPatches } = this.#words;
    if (!mention && !appliesPatches) return false;
    if (mention === "name" || (mention && appliesPatches)) {
      this.#job.log(`${name} is left to the recipe's blocks.\n`);
    } else {
      const why = mention ? "a block seems to use it for something else" : "a block applies patches itself";
      this.#job.warn(
        "unused-source",
        `${name} was not applied, as ${why}: apply it by name in a block, or drop it from sources.`,
      );
    }
    return true;
  }

  #noPatch(source: FetchedSource, mention: Mention): [] {
    if (!mention && !this.#words.takesEverything) this.#unmentioned.push(source);
    return [];
  }

  /** A script may have a diff in it, and is none. */
  async #holdsDiff(path: string): Promise<boolean> {
    const start = await readDecompressed(this.#job, path, SNIFFED_BYTES);
    if (!start || start.toString("latin1", 0, 2) === "#!" || start.toString("latin1", 257, 262) === "ustar")
      return false;
    return readDiffs(start).some(({ changes }) => changes.length > 0);
  }

  async #entriesOf(series: string): Promise<ReturnType<typeof readSeries>> {
    return readSeries((await readDecompressed(this.#job, series, SNIFFED_BYTES)) ?? Buffer.alloc(0));
  }

  /** Copies a file of an untrusted folder to the fetched files. Undefined if it is not a regular file. */
  async #copy(folder: string, name: string): Promise<string | undefined> {
    const path = join(this.#job.fetchFolder, `.patch-${randomUUID()}`);
    return (await copyUntrusted(folder, name, path)) ? path : undefined;
  }
}

function listedPatches(
  series: string,
  entries: ReturnType<typeof readSeries>,
  paths: (string | undefined)[],
): Patch[] {
  return entries.map((entry, at) => {
    const path = paths[at];
    if (!path)
      throw new RecipeFault(
        `${series} lists ${entry.name}, which is not there: add it to sources, or drop its line.`,
      );
    return { ...withOptions(series, entry), path };
  });
}

export function hasPatchName(name: string): boolean {
  return PATCH_NAME.test(name) || COMPRESSED_PATCH_NAME.test(name);
}

/** By bytes, so that no locale matters, except that `9-a` comes before `10-b`. */
function compareNames(a: string, b: string): number {
  const padded = (name: string): string => name.replaceAll(/\d+/g, (digits) => digits.padStart(20, "0"));
  return Buffer.compare(Buffer.from(padded(a)), Buffer.from(padded(b)));
}
