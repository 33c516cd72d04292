import { z } from "zod";
import { type IndexEntry, indexEntrySchema, type ManifestEntry } from "../../package/meta.ts";
import { type FormerPath, formerPathSchema } from "../../package/succession.ts";
import type { ConversionLog, ConvertedFile } from "./conversion-log.ts";
import type { RecordFile } from "./json-lines.ts";

/** A converted file entered the index with this entry, or left it and took these paths along. */
const eventSchema = z.union([
  z.object({ file: z.string(), entry: indexEntrySchema }),
  z.object({ file: z.string(), lost: z.array(formerPathSchema) }),
]);
type Event = z.infer<typeof eventSchema>;

/** A package in a format's index. */
export interface Listed {
  entry: IndexEntry;
  converted: ConvertedFile;
}

/** A path that a converted file has, and the package's next file has not. */
export interface Loss {
  former: FormerPath;
  from: ConvertedFile;
}

/** Losses by their paths. */
export class Losses {
  readonly #byPath = new Map<string, Loss[]>();

  add(from: ConvertedFile, paths: FormerPath[]): void {
    for (const former of paths) {
      const losses = this.at(former.path);
      losses.push({ former, from });
      this.#byPath.set(former.path, losses);
    }
  }

  at(path: string): Loss[] {
    return this.#byPath.get(path) ?? [];
  }
}

/**
 * What one architecture's index in one format lists now, and which paths its packages once had. Only lost paths are
 * recorded, as the others can be read from the listed files.
 */
export class FormatHistory {
  readonly losses = new Losses();
  /** By name. */
  readonly listed = new Map<string, Listed>();
  readonly #retired = new Set<string>();
  readonly #file: RecordFile;
  readonly #log: ConversionLog;

  private constructor(file: RecordFile, log: ConversionLog) {
    this.#file = file;
    this.#log = log;
  }

  static async open(file: RecordFile, log: ConversionLog): Promise<FormatHistory> {
    const history = new FormatHistory(file, log);
    for await (const event of file.records(eventSchema)) history.#note(event);
    return history;
  }

  /**
   * The files that are not known to have left the index. The first release kept no history, so all that it converted
   * are among them at first.
   */
  unretired(): ConvertedFile[] {
    return this.#log.all().filter((each) => !each.isTransitional && !this.isRetired(each));
  }

  isRetired({ file }: ConvertedFile): boolean {
    return this.#retired.has(file);
  }

  /** Records that the index now has exactly `listed`. `lostBy` gives the paths that go with a file that has left. */
  async record(listed: Listed[], lostBy: (file: ConvertedFile) => Promise<FormerPath[]>): Promise<void> {
    const files = new Set(listed.map(({ converted }) => converted.file));
    const events: Event[] = [];
    for (const each of this.unretired())
      if (!files.has(each.file)) events.push({ file: each.file, lost: await lostBy(each) });
    for (const { entry, converted } of listed)
      if (this.listed.get(entry.name)?.converted !== converted) events.push({ file: converted.file, entry });
    await this.#file.append(events);
    for (const event of events) this.#note(event);
  }

  #note(event: Event): void {
    const converted = this.#log.named(event.file);
    if (!converted) return;
    if ("entry" in event) {
      this.#retired.delete(event.file);
      this.listed.set(converted.name, { entry: event.entry, converted });
    } else {
      this.#retired.add(event.file);
      this.losses.add(converted, event.lost);
      if (this.listed.get(converted.name)?.converted === converted) this.listed.delete(converted.name);
    }
  }
}

/** Those of the old paths that the manifest lacks, has as another type, or has as a link to somewhere else. */
export function lostPaths(old: FormerPath[], manifest: ManifestEntry[]): FormerPath[] {
  const kept = new Set(manifest.map(keyOf));
  return old.filter((each) => !kept.has(keyOf(each)));
}

function keyOf({ path, type, target }: FormerPath): string {
  return [path, type, target].join("\0");
}
