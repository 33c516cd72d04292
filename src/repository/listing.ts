import type { IndexEntry } from "../package/meta.ts";

/**
 * Renders successive versions of an index file. Entries that are the same objects as last time are not
 * rendered again, but copied from the previous output.
 */
export class Listing {
  readonly #render: (entry: IndexEntry) => string;
  /** The previous output. `ends` holds the byte offset at which the head ends, then that at which each entry ends. */
  #last = { entries: [] as readonly IndexEntry[], ends: [0], bytes: Buffer.alloc(0) };

  constructor(render: (entry: IndexEntry) => string) {
    this.#render = render;
  }

  /** Renders `head`, the entries and `tail`. Most is reused if the entries are sorted by name. */
  of(head: string, entries: readonly IndexEntry[], tail = ""): Buffer {
    const last = this.#last;
    const pieces = [Buffer.from(head)];
    let length = Buffer.byteLength(head);
    const ends = [length];
    let [runStart, next] = [0, 0];
    const endRun = (): void => {
      if (next > runStart) pieces.push(last.bytes.subarray(last.ends[runStart], last.ends[next]));
    };
    for (const entry of entries) {
      if (last.entries[next] !== entry) {
        endRun();
        while (isPassedBy(last.entries[next], entry)) next++;
        runStart = next;
      }
      if (last.entries[next] === entry) {
        next++;
        length += (last.ends[next] ?? 0) - (last.ends[next - 1] ?? 0);
      } else {
        const piece = Buffer.from(this.#render(entry));
        pieces.push(piece);
        length += piece.length;
      }
      ends.push(length);
    }
    endRun();
    const bytes = Buffer.concat([...pieces, Buffer.from(tail)]);
    this.#last = { entries: [...entries], ends, bytes };
    return bytes;
  }
}

function isPassedBy(old: IndexEntry | undefined, entry: IndexEntry): boolean {
  return old !== undefined && old !== entry && old.name <= entry.name;
}
