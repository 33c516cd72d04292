import { basename, join } from "node:path";
import { z } from "zod";
import { readUnlessDamaged } from "./kept-file.ts";
import { writeIfChanged } from "./write-if-changed.ts";

const DATES_FILE = ".dates";
const A_DAY_MS = 86_400_000;
/** An index whose date is this old is signed again. */
const SIGN_EVERY_MS = A_DAY_MS;
/** A longer step between two dates means that the server was off, or that its clock leapt. */
const SHORTEST_GAP_MS = SIGN_EVERY_MS + 3_600_000;
/** A clock that has run for this long since a gap is taken to be right. */
const GAP_LIFE_MS = 30 * A_DAY_MS;
/** Dates that are ahead of the clock by less are kept, even after a gap: the server may only have been off. */
const LONGEST_WAIT_MS = 30 * A_DAY_MS;
/** A clock that is behind the indexes by less is not worth a word. */
const TOLERANCE_MS = 300_000;
const RECHECK_MS = 60_000;

const time = z.iso.datetime().transform(Date.parse);
const recordSchema = z.object({
  /** The newest date of any index of the repository. */
  latest: time,
  gaps: z.array(z.object({ from: time, to: time })),
  indexes: z.record(z.string(), z.object({ serial: z.number(), date: time })),
});
type DateRecord = z.output<typeof recordSchema>;

export interface Dates {
  /** The date of this architecture's index. */
  own: Date;
  /** The date of an index that the architectures share. */
  shared: Date;
  /** Says so if the clock is behind the dates. */
  warning: string | undefined;
}

/**
 * Dates the indexes of one architecture. apt silently ignores an index that is older than the one it has, so a date
 * does not go back with the clock.
 *
 * There is one exception. apt also refuses an index from the future, so a clock that was once years ahead would lock
 * its users out for years. If the clock comes back, by more than a month, into a span that the dates had skipped, the
 * later dates were false. No client with a true clock has accepted them, and they are dropped.
 */
export class IndexDates {
  readonly #folder: string;
  readonly #arch: string;
  readonly #published: () => Promise<number>;
  #last: { own: number; shared: number; wasBehind: boolean; at: number } | undefined;

  /** `folder` is the repository's. `published` reads the newest date from its indexes, for when there is no record. */
  constructor(folder: string, arch: string, published: () => Promise<number>) {
    this.#folder = folder;
    this.#arch = arch;
    this.#published = published;
  }

  /** Whether the last index should be published again: its date is old, or the warning may have to change. */
  get isDue(): boolean {
    if (!this.#last) return false;
    const { own, shared, wasBehind, at } = this.#last;
    if (Date.now() - own >= SIGN_EVERY_MS || isBehind(shared) !== wasBehind) return true;
    return wasBehind && performance.now() - at > RECHECK_MS;
  }

  /** An index keeps its date for a day, so that a restart changes no file. */
  async of(serial: number): Promise<Dates> {
    const path = join(this.#folder, DATES_FILE);
    const now = Math.floor(Date.now() / 1000) * 1000;
    const record = parse(await readUnlessDamaged(path)) ?? {
      latest: (await this.#published()) || now,
      gaps: [],
      indexes: {},
    };
    const gap = record.gaps.find(({ from, to }) => from - TOLERANCE_MS <= now && now < to);
    if (gap && record.latest - now > LONGEST_WAIT_MS) record.latest = gap.from;

    let index = record.indexes[this.#arch];
    if (index?.serial !== serial || index.date > record.latest || now - index.date >= SIGN_EVERY_MS) {
      if (now - record.latest > SHORTEST_GAP_MS) record.gaps.push({ from: record.latest, to: now });
      record.latest = Math.max(record.latest, now);
      index = { serial, date: record.latest };
      record.indexes[this.#arch] = index;
    }
    record.gaps = record.gaps.filter(({ to }) => to <= record.latest && record.latest - to < GAP_LIFE_MS);
    await writeIfChanged(path, textOf(record));

    const wasBehind = isBehind(record.latest);
    this.#last = { own: index.date, shared: record.latest, wasBehind, at: performance.now() };
    const shared = new Date(record.latest);
    const warning = `The clock is behind the date of the indexes, ${isoSeconds(shared)}. Set the clock. If it is right, apt refuses the repository until then: set "latest" in ${basename(this.#folder)}/${DATES_FILE} to the present.`;
    return { own: new Date(index.date), shared, warning: wasBehind ? warning : undefined };
  }
}

export function isoSeconds(date: Date): string {
  return date.toISOString().replace(/\.\d+Z$/, "Z");
}

function isBehind(date: number): boolean {
  return date - Date.now() > TOLERANCE_MS;
}

/** Undefined for a record that is missing or damaged. */
function parse(bytes: Buffer | undefined): DateRecord | undefined {
  try {
    return recordSchema.parse(JSON.parse(String(bytes)));
  } catch {
    return undefined;
  }
}

function textOf(record: DateRecord): string {
  const readable = (key: string, value: unknown) =>
    typeof value === "number" && key !== "serial" ? isoSeconds(new Date(value)) : value;
  return `${JSON.stringify(record, readable, 2)}\n`;
}
