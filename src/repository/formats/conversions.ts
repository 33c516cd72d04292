import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { exists } from "../../lib/system/files.ts";
import type { IndexEntry } from "../../package/meta.ts";
import { versionOf } from "../../package/relations.ts";
import { withStandIns } from "../../package/stand-ins.ts";
import { NO_SUCCESSION, type Succession } from "../../package/succession.ts";
import type { RepositoryIndex } from "../index-files.ts";
import { hasHash, type KeptFile } from "../kept-file.ts";
import { attestConversion } from "../provenance/files.ts";
import { readPackage } from "../sign-package.ts";
import type { Format } from "./backend.ts";
import { ConversionLog, type ConvertedFile } from "./conversion-log.ts";
import { attestationOfConverted, convertedFile } from "./converted-files.ts";
import { FormatHistory, type Listed } from "./history.ts";
import { type Selection, selectForFormat } from "./hold-back.ts";
import { type RecordCopies, RecordFile } from "./json-lines.ts";
import { IndexRelations, type Rename, versionIn } from "./relations.ts";
import { Survey, type SurveyOptions } from "./survey.ts";

export interface ConversionOptions extends SurveyOptions {
  format: Format;
  /** The file name of the conversion log, in the folder `to`. */
  conversionLog: string;
  arch: string;
  copies?: RecordCopies | undefined;
}

/** Converts one architecture's packages to another format, reusing the files converted earlier. */
export class Conversions {
  readonly #options: ConversionOptions;
  readonly #records: RecordFile[];
  readonly #conversionLog: ConversionLog;
  readonly #history: FormatHistory;
  /** The files of the last index. Only these are known to exist; older ones may have been deleted. */
  #present = new Set<ConvertedFile>();
  /** By name, the transitional packages of the last index, each with the entry of its first successor. */
  #transitional = new Map<string, Listed>();
  #survey: Survey | undefined;

  private constructor(
    options: ConversionOptions,
    records: RecordFile[],
    conversionLog: ConversionLog,
    history: FormatHistory,
  ) {
    this.#options = options;
    this.#records = records;
    this.#conversionLog = conversionLog;
    this.#history = history;
  }

  static async open(options: ConversionOptions): Promise<Conversions> {
    const path = join(options.to, options.conversionLog);
    const logFile = await RecordFile.open(path, options.copies);
    const historyFile = await RecordFile.open(`${path}.history`, options.copies);
    const log = await ConversionLog.open(logFile);
    return new Conversions(options, [logFile, historyFile], log, await FormatHistory.open(historyFile, log));
  }

  /** The packages of the last index. */
  names(): string[] {
    return [...this.#history.listed.keys(), ...this.#transitional.keys()];
  }

  /** The file that the last index has for this package, and if asked, its provenance. */
  filesOf(name: string, withAttestation: boolean): KeptFile[] {
    const listed = this.#history.listed.get(name) ?? this.#transitional.get(name);
    if (!listed) return [];
    const file = convertedFile(listed, this.#options, () =>
      Array.from(this.#history.listed.values(), ({ entry }) => entry)
        .filter((other) => other.recipe === listed.entry.recipe && other.name !== name)
        .sort((a, b) => (a.name < b.name ? -1 : 1)),
    );
    const { remake } = file;
    file.remake = () => {
      this.#present.delete(listed.converted);
      return remake();
    };
    return withAttestation ? [file, ...attestationOfConverted(listed, this.#options)] : [file];
  }

  async mendRecords(): Promise<void> {
    for (const file of this.#records) await file.mend();
  }

  /**
   * Makes the files that are missing. Returns the paragraphs of an index, and why any package is not in it, or is
   * there in an earlier version.
   */
  async update({ packages }: RepositoryIndex): Promise<{ text: string; omissions: string[] }> {
    const records = { log: this.#conversionLog, history: this.#history, earlier: this.#survey };
    const survey = await Survey.of(packages, this.#options, records);
    this.#survey = survey;
    const selection = await this.#select(packages, survey);
    const kept = selection.packages;
    const relations = new IndexRelations(kept, this.#conversionLog);
    const listed = new Map<IndexEntry, ConvertedFile>();
    // A package is converted after those that it replaces, so that it is told their last versions.
    for (const entry of kept.toSorted((a, b) => Number("replaces" in a) - Number("replaces" in b))) {
      const staying = selection.held.has(entry.recipe) ? this.#history.listed.get(entry.name) : undefined;
      const succession = survey.successions.get(entry.name);
      listed.set(entry, staying?.converted ?? (await this.#provide(entry, kept, relations, succession)));
    }
    const replaced = new Set(kept.flatMap(({ name, recipe }) => (selection.held.has(recipe) ? [] : name)));
    await this.#history.record(
      Array.from(listed, ([entry, converted]) => ({ entry, converted })),
      (file) => survey.lostBy(file, replaced.has(file.name)),
    );
    this.#present = new Set(listed.values());
    const { format, arch, converter } = this.#options;
    const files = kept.map((entry) => listed.get(entry));
    const transitional = new Map<string, Listed>();
    for (const rename of relations.renamesTo(kept)) {
      // Two of our names may be one in this format, and then there is no rename to follow.
      const name = converter.packageName(rename.old.name);
      if (kept.some((entry) => converter.packageName(entry.name) === name)) continue;
      const converted = await this.#provideTransitional(rename);
      transitional.set(converted.name, { entry: rename.successors[0], converted });
      files.push(converted);
    }
    this.#transitional = transitional;
    return {
      text: files.map((file) => `${file?.paragraph}\n`).join(""),
      omissions: [
        ...describe(selection, `${format} for ${arch}`),
        ...kept.flatMap((entry) => {
          const why = relations.whyNoUpgrade(entry);
          return why ? `${entry.name} went back in ${format} for ${arch}: ${why}.` : [];
        }),
      ],
    };
  }

  async #select(wanted: IndexEntry[], survey: Survey): Promise<Selection> {
    const obstacles = new Map([...survey.obstacles, ...this.#nameClashes(wanted)]);
    const listed: Listed[] = [];
    for (const each of obstacles.size > 0 ? this.#history.listed.values() : [])
      if (await this.#isPresent(each.converted)) listed.push(each);
    const { takesFrom } = survey;
    return selectForFormat({ listed: listed.map(({ entry }) => entry), wanted, obstacles, takesFrom });
  }

  /** A file that is about to be listed again is read whole, since nothing has checked it meanwhile. */
  async #isPresent(converted: ConvertedFile): Promise<boolean> {
    if (this.#present.has(converted)) return true;
    const path = join(this.#options.to, converted.file);
    return this.#history.isRetired(converted) ? hasHash(path, converted.sha256) : exists(path);
  }

  /**
   * Finds packages whose names become the same in this format. The one converted first keeps the name, and
   * the others are returned with the reason.
   */
  #nameClashes(packages: IndexEntry[]): Map<string, string> {
    const names = packages.map(({ name }) => name);
    const owners = new Map<string, string>();
    const reasons = new Map<string, string>();
    for (const name of names.sort(
      (a, b) => this.#conversionLog.seniorityOf(a) - this.#conversionLog.seniorityOf(b),
    )) {
      const mapped = this.#options.converter.packageName(name);
      const owner = owners.get(mapped);
      if (owner) reasons.set(name, `it and ${owner} would both be ${mapped} there, so rename one`);
      else owners.set(mapped, name);
    }
    return reasons;
  }

  /** The file made from `entry`. `needed` is absent for a package that is listed already. */
  async #provide(
    entry: IndexEntry,
    packages: IndexEntry[],
    relations: IndexRelations,
    needed: Succession | undefined,
  ): Promise<ConvertedFile> {
    const { converter, keyring, from, to } = this.#options;
    const earlier = this.#conversionLog.convertedFrom(entry.sha256);
    const declared = earlier?.succession ?? NO_SUCCESSION;
    const succession = needed ?? declared;
    const fits = earlier && relations.stillFits(entry, earlier) && isDeepStrictEqual(succession, declared);
    if (fits && (await this.#isPresent(earlier))) return earlier;

    const source = join(from, entry.file);
    // A package whose .pkg is lost stays as it is listed until that is back, and holds up no other.
    if (earlier && !(await exists(source))) return earlier;
    const signed = await readPackage(source, keyring.publicKeys);
    // A file name is never reused, even after its file was deleted: with another key or zlib version, the
    // bytes would differ.
    let skips = 0;
    while (this.#conversionLog.hasUsedName(converter.fileName(entry, skips))) skips++;
    const file = converter.fileName(entry, skips);
    const siblings = packages.filter((other) => other.recipe === entry.recipe && other !== entry);
    const neighbours = {
      libraries: relations.librariesOf(entry),
      superseded: relations.supersededBy(entry),
      succession,
    };
    const { sha256, paragraph } = await converter.write(
      { ...withStandIns(signed, succession.standIns), siblings, skips, ...neighbours },
      join(to, file),
    );
    await attestConversion({ path: source, sha256: entry.sha256 }, { path: join(to, file), sha256 }, keyring);
    const version = { epoch: entry.epoch, version: entry.version, release: entry.release };
    const converted = {
      name: entry.name,
      source: entry.sha256,
      file,
      sha256,
      paragraph,
      version,
      ...neighbours,
    };
    await this.#conversionLog.add(converted);
    return converted;
  }

  async #provideTransitional({ old, successors }: Rename): Promise<ConvertedFile> {
    const { converter, keyring, from, to, arch } = this.#options;
    const names = successors.map(({ name }) => name);
    const source = `${old.file} replaced by ${names.join(", ")}`;
    const earlier = this.#conversionLog.convertedFrom(source);
    if (earlier && (await exists(join(to, earlier.file)))) return earlier;

    const transitional = { name: old.name, lastVersion: versionIn(old), successors: names, arch, skips: 0 };
    while (this.#conversionLog.hasUsedName(converter.transitionalFileName(transitional)))
      transitional.skips++;
    const file = converter.transitionalFileName(transitional);
    const { sha256, paragraph } = await converter.writeTransitional(transitional, join(to, file));
    const [first] = successors;
    await attestConversion(
      { path: join(from, first.file), sha256: first.sha256 },
      { path: join(to, file), sha256 },
      keyring,
    );
    const converted = { name: old.name, source, file, sha256, paragraph, isTransitional: true };
    await this.#conversionLog.add(converted);
    return converted;
  }
}

function describe({ packages, held, leftOut }: Selection, place: string): string[] {
  const at = (recipe: string): string => {
    const entry = packages.find((each) => each.recipe === recipe);
    return entry ? ` at ${versionOf(entry)}` : "";
  };
  return [
    ...Array.from(held, ([recipe, why]) => `${recipe} is held back${at(recipe)} in ${place}: ${why}.`),
    ...Array.from(leftOut, ([{ name }, why]) => `${name} is left out of ${place}: ${why}.`),
  ];
}

/** The paragraphs of `Packages` or `APKINDEX`, each by its fields. */
export function paragraphsIn(text: Buffer | undefined): Record<string, string>[] {
  const fieldsOf = (paragraph: string): string[][] =>
    Array.from(paragraph.matchAll(/^([\w-]+): ?(.*)$/gm), (match) => match.slice(1));
  return String(text ?? "")
    .split("\n\n")
    .filter((paragraph) => paragraph.trim() !== "")
    .map((paragraph) => Object.fromEntries(fieldsOf(paragraph)));
}
