import type { IndexEntry } from "../package/meta.ts";

/** The bytes of an index file. Entries that the one before had, as the same objects, are copied from it in long runs. */
export class Listing {
  readonly #render: (entry: IndexEntry) => string;
  /** `ends` has the end of the head, then that of each entry. */
  #last = { entries: [] as readonly IndexEntry[], ends: [0], bytes: Buffer.alloc(0) };

  constructor(render: (entry: IndexEntry) => string) {
    this.#render = render;
  }

  /** It is quickest with entries that are sorted by name. */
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
