import { createReadStream } from "node:fs";
import { appendFile } from "node:fs/promises";
import { dirname } from "node:path";
import { createInterface } from "node:readline";
import { z } from "zod";
import { exists, flushToDisk } from "../../lib/system/files.ts";
import { packageSummarySchema } from "../../package/meta.ts";
import { comparePackages } from "../../package/relations.ts";
import { checkFormat, FORMAT } from "../../package/stored.ts";

const versionSchema = packageSummarySchema.pick({ epoch: true, version: true, release: true });

const convertedFileSchema = z.object({
  /** The package's name. `source` is the SHA-256 of the `.pkg` that was converted. */
  name: z.string(),
  source: z.string(),
  file: z.string(),
  sha256: z.string(),
  paragraph: z.string(),
  // The first release recorded none of the rest.
  version: versionSchema.optional(),
  /** What the conversion was told about other packages. */
  libraries: z.array(versionSchema.extend({ name: z.string() })).optional(),
  superseded: z.array(z.object({ name: z.string(), lastVersion: z.string() })).optional(),
  /** A transitional package has no `.pkg`: its `source` names what it was made from. */
  isTransitional: z.boolean().optional(),
});
export type ConvertedFile = z.infer<typeof convertedFileSchema>;

/**
 * An append-only log, in JSON lines, of every file converted for one architecture and format. Entries stay
 * after their files are deleted, so that a file name is never reused.
 */
export class ConversionLog {
  readonly #path: string;
  readonly #bySource = new Map<string, ConvertedFile>();
  readonly #highest = new Map<string, ConvertedFile>();
  readonly #files = new Set<string>();
  readonly #seniority = new Map<string, number>();

  private constructor(path: string) {
    this.#path = path;
  }

  static async open(path: string): Promise<ConversionLog> {
    const conversionLog = new ConversionLog(path);
    if (!(await exists(path))) return conversionLog;
    for await (const line of createInterface({ input: createReadStream(path) })) {
      const record = parseUnlessTorn(line);
      if (!record) continue;
      checkFormat(record.format, path);
      conversionLog.#note(convertedFileSchema.parse(record));
    }
    return conversionLog;
  }

  convertedFrom(source: string): ConvertedFile | undefined {
    return this.#bySource.get(source);
  }

  /** The file with the highest version that the name has had, transitional packages aside. */
  highestOf(name: string): ConvertedFile | undefined {
    return this.#highest.get(name);
  }

  hasUsedName(file: string): boolean {
    return this.#files.has(file);
  }

  /** The order in which package names were first converted. A name that is not in the log comes last. */
  seniorityOf(name: string): number {
    return this.#seniority.get(name) ?? this.#seniority.size;
  }

  async add(converted: ConvertedFile): Promise<void> {
    // The line break goes first, to separate this record from one that a crash left incomplete.
    await appendFile(this.#path, `\n${JSON.stringify({ format: FORMAT, ...converted })}`, { flush: true });
    if (this.#files.size === 0) await flushToDisk(dirname(this.#path));
    this.#note(converted);
  }

  #note(converted: ConvertedFile): void {
    this.#bySource.set(converted.source, converted);
    this.#files.add(converted.file);
    const [own, highest] = [converted.version, this.#highest.get(converted.name)?.version];
    const isLower = own && highest && comparePackages(own, highest) < 0;
    if (!converted.isTransitional && !isLower) this.#highest.set(converted.name, converted);
    this.#seniority.set(converted.name, this.seniorityOf(converted.name));
  }
}

/**
 * Undefined for a line that a crash left incomplete. Its file was never listed in an index, so it is safe to
 * convert again.
 */
function parseUnlessTorn(line: string): { format?: unknown } | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
