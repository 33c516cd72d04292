import { z } from "zod";
import { packageSummarySchema } from "../../package/meta.ts";
import { comparePackages } from "../../package/relations.ts";
import { successionSchema } from "../../package/succession.ts";
import type { RecordFile } from "./json-lines.ts";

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
  succession: successionSchema.optional(),
  /** A transitional package has no `.pkg`: its `source` names what it was made from. */
  isTransitional: z.boolean().optional(),
});
export type ConvertedFile = z.infer<typeof convertedFileSchema>;

/**
 * An append-only log, in JSON lines, of every file converted for one architecture and format. Entries stay
 * after their files are deleted, so that a file name is never reused.
 */
export class ConversionLog {
  readonly #file: RecordFile;
  readonly #bySource = new Map<string, ConvertedFile>();
  readonly #highest = new Map<string, ConvertedFile>();
  readonly #files = new Map<string, ConvertedFile>();
  readonly #seniority = new Map<string, number>();

  private constructor(file: RecordFile) {
    this.#file = file;
  }

  static async open(file: RecordFile): Promise<ConversionLog> {
    const conversionLog = new ConversionLog(file);
    for await (const record of file.records(convertedFileSchema)) conversionLog.#note(record);
    return conversionLog;
  }

  convertedFrom(source: string): ConvertedFile | undefined {
    return this.#bySource.get(source);
  }

  /** The file with the highest version that the name has had, transitional packages aside. */
  highestOf(name: string): ConvertedFile | undefined {
    return this.#highest.get(name);
  }

  /** Oldest first. */
  all(): ConvertedFile[] {
    return [...this.#files.values()];
  }

  named(file: string): ConvertedFile | undefined {
    return this.#files.get(file);
  }

  hasUsedName(file: string): boolean {
    return this.#files.has(file);
  }

  /** The order in which package names were first converted. A name that is not in the log comes last. */
  seniorityOf(name: string): number {
    return this.#seniority.get(name) ?? this.#seniority.size;
  }

  async add(converted: ConvertedFile): Promise<void> {
    await this.#file.append([converted]);
    this.#note(converted);
  }

  #note(converted: ConvertedFile): void {
    this.#bySource.set(converted.source, converted);
    this.#files.set(converted.file, converted);
    const [own, highest] = [converted.version, this.#highest.get(converted.name)?.version];
    const isLower = own && highest && comparePackages(own, highest) < 0;
    if (!converted.isTransitional && !isLower) this.#highest.set(converted.name, converted);
    this.#seniority.set(converted.name, this.seniorityOf(converted.name));
  }
}
