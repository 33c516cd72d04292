import { join } from "node:path";
import { exists } from "../../lib/system/files.ts";
import { type Converter, obstacleIn } from "../../package/conversion.ts";
import type { IndexEntry } from "../../package/meta.ts";
import { checkIndex } from "../consistency.ts";
import type { RepositoryIndex } from "../index-files.ts";
import type { Keyring } from "../keyring.ts";
import { attestConversion } from "../provenance/files.ts";
import { readPackage } from "../sign-package.ts";
import type { Format } from "./backend.ts";
import { ConversionLog, type ConvertedFile } from "./conversion-log.ts";
import { IndexRelations, type Rename, versionIn } from "./relations.ts";

export interface ConversionOptions {
  format: Format;
  converter: Converter;
  keyring: Keyring;
  /** Where the `.pkg` files are, and where the new ones go. */
  from: string;
  to: string;
  /** The file name of the conversion log, in the folder `to`. */
  conversionLog: string;
  arch: string;
}

/** Converts one architecture's packages to another format, reusing the files converted earlier. */
export class Conversions {
  readonly #options: ConversionOptions;
  readonly #conversionLog: ConversionLog;
  /** The files of the last index, by `.pkg` hash. Only these are known to exist; older ones may have been deleted. */
  #listed = new Map<string, ConvertedFile>();

  private constructor(options: ConversionOptions, conversionLog: ConversionLog) {
    this.#options = options;
    this.#conversionLog = conversionLog;
  }

  static async open(options: ConversionOptions): Promise<Conversions> {
    return new Conversions(options, await ConversionLog.open(join(options.to, options.conversionLog)));
  }

  /** Makes the files that are missing. Returns the paragraphs of an index, and why any package is not in it. */
  async update({ packages }: RepositoryIndex): Promise<{ text: string; omissions: string[] }> {
    const reasons = this.#nameClashes(packages);
    const converted = new Map<string, ConvertedFile>();
    const relations = new IndexRelations(packages, this.#conversionLog);
    // A package is converted after those that it replaces, so that it is told their last versions.
    for (const entry of packages.toSorted((a, b) => Number("replaces" in a) - Number("replaces" in b))) {
      if (reasons.has(entry.name)) continue;
      const listed = this.#listed.get(entry.sha256);
      const result =
        listed && relations.stillFits(entry, listed)
          ? listed
          : await this.#provide(entry, packages, relations);
      if (typeof result === "string") reasons.set(entry.name, result);
      else converted.set(entry.sha256, result);
    }
    const kept = withoutDependents(packages, reasons);
    this.#listed = new Map([...converted].filter(([, { name }]) => !reasons.has(name)));
    const { format, arch, converter } = this.#options;
    const files = kept.map(({ sha256 }) => converted.get(sha256));
    for (const rename of relations.renamesTo(kept)) {
      // Two of our names may be one in this format, and then there is no rename to follow.
      const name = converter.packageName(rename.old.name);
      if (!kept.some((entry) => converter.packageName(entry.name) === name))
        files.push(await this.#provideTransitional(rename));
    }
    return {
      text: files.map((file) => `${file?.paragraph}\n`).join(""),
      omissions: [
        ...[...reasons].map(([name, why]) => `${name} is left out of ${format} for ${arch}: ${why}.`),
        ...kept.flatMap((entry) => {
          const why = relations.whyNoUpgrade(entry);
          return why ? `${entry.name} went back in ${format} for ${arch}: ${why}.` : [];
        }),
      ],
    };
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

  /** The file made from `entry`, or why there can be none. */
  async #provide(
    entry: IndexEntry,
    packages: IndexEntry[],
    relations: IndexRelations,
  ): Promise<ConvertedFile | string> {
    const { converter, keyring, from, to } = this.#options;
    const earlier = this.#conversionLog.convertedFrom(entry.sha256);
    if (earlier && relations.stillFits(entry, earlier) && (await exists(join(to, earlier.file))))
      return earlier;

    const source = join(from, entry.file);
    const signed = await readPackage(source, keyring.publicKeys);
    const obstacle = obstacleIn(signed.meta);
    if (obstacle) return obstacle;
    // A file name is never reused, even after its file was deleted: with another key or zlib version, the
    // bytes would differ.
    let skips = 0;
    while (this.#conversionLog.hasUsedName(converter.fileName(entry, skips))) skips++;
    const file = converter.fileName(entry, skips);
    const siblings = packages.filter((other) => other.recipe === entry.recipe && other !== entry);
    const neighbours = { libraries: relations.librariesOf(entry), superseded: relations.supersededBy(entry) };
    const { sha256, paragraph } = await converter.write(
      { signed, siblings, skips, ...neighbours },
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

/**
 * Leaves out the packages in `reasons` and all that depend on them, and adds those dependents to `reasons`.
 */
function withoutDependents(packages: IndexEntry[], reasons: Map<string, string>): IndexEntry[] {
  const kept = packages.filter(({ name }) => !reasons.has(name));
  const gaps = reasons.size > 0 ? checkIndex(kept) : [];
  for (const gap of gaps) reasons.set(gap.package, `it needs ${gap.missing}`);
  return gaps.length > 0 ? withoutDependents(kept, reasons) : kept;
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
