import { join } from "node:path";
import { z } from "zod";
import { UserError } from "../lib/system/errors.ts";
import { formatFault } from "../package/format.ts";
import { indexEntrySchema } from "../package/meta.ts";
import { FORMAT, packagesIn, readStored, writeStored } from "../package/stored.ts";
import { entryOfFields, sectionOfEntry } from "./index-entries.ts";
import { readUnlessDamaged } from "./kept-file.ts";
import { Listing } from "./listing.ts";
import { type SigningKey, signEmbedded, type Trusted, verifyEmbedded } from "./signify.ts";
import { writeIfChanged } from "./write-if-changed.ts";

export const SIGNED_INDEX_FILE = "index.spec.sig";

const indexSchema = z.object({
  repository: z.string(),
  arch: z.string(),
  slot: z.string(),
  /** Increases with each new index. Clients refuse a lower serial than they have seen, which prevents rollback. */
  serial: z.number().int().min(0),
  /** When it was signed. The first release wrote no date. */
  date: z.iso.datetime().optional(),
  /** When a copy of it should have been replaced. Absent unless a server signs it again while nothing changes. */
  staleAfter: z.iso.datetime().optional(),
  /** Empty when the packages were not built from a commit. */
  commit: z.string(),
  /**
   * The chain of key rotations that leads to the key that signs this index. Absent until the first rotation.
   */
  handovers: z.array(z.string()).optional(),
  /** The `base` that its packages are built in, for builds on other machines. Absent or empty if there is none. */
  base: z.array(z.string()).optional(),
  packages: z.array(indexEntrySchema),
});
export type RepositoryIndex = z.infer<typeof indexSchema>;

const headerSchema = indexSchema.omit({ packages: true });
const NO_SECTIONS = writeStored({ fields: {}, sections: [] });

/**
 * Writes successive indexes into one folder. Entries are cached by identity, so one must not be mutated after
 * it is passed in.
 */
export class IndexWriter {
  readonly #folder: string;
  readonly #key: SigningKey;
  readonly #spec = new Listing((entry) =>
    writeStored({ fields: {}, sections: [sectionOfEntry(indexEntrySchema.parse(entry))] }).slice(
      NO_SECTIONS.length,
    ),
  );
  readonly #json = new Listing((entry) => `${JSON.stringify(indexEntrySchema.parse(entry))},`);

  constructor(folder: string, key: SigningKey) {
    this.#folder = folder;
    this.#key = key;
  }

  /** The packages that the index names must be in the folder already. */
  async write(index: RepositoryIndex): Promise<void> {
    const { handovers = [], base = [], ...header } = headerSchema.parse(index);
    const fields = {
      ...header,
      ...(base.length > 0 && { base }),
      ...(handovers.length > 0 && { handovers }),
    };
    const spec = this.#spec.of(writeStored({ fields, sections: [] }), index.packages);
    // The last entry is rendered as part of the tail, since JSON allows no comma after it.
    const json = this.#json.of(
      `${JSON.stringify({ format: FORMAT, ...undated(fields) }).slice(0, -1)},"packages":[`,
      index.packages.slice(0, -1),
      `${index.packages.slice(-1).map((entry) => JSON.stringify(indexEntrySchema.parse(entry)))}]}\n`,
    );
    const signing = signEmbedded(spec, this.#key);
    const copying = Object.entries({ "index.spec": spec, "index.json": json }).map(([name, bytes]) =>
      writeIfChanged(join(this.#folder, name), bytes),
    );
    // Wait for all writes even if one fails, or a late one could overwrite the next index.
    await Promise.allSettled([signing, ...copying]);
    await Promise.all(copying);
    // The signed index is written last, since clients read only that file: a crash before this line publishes nothing.
    await writeIfChanged(join(this.#folder, SIGNED_INDEX_FILE), await signing);
  }
}

/**
 * An index as `index.json` has it. A date means nothing in an unsigned file, and the first release's `repository verify`
 * reports a key there that it does not know.
 */
export function undated<Index extends Partial<RepositoryIndex>>({
  date,
  staleAfter,
  ...rest
}: Index): object {
  return rest;
}

/**
 * Reads an index in order to write the next. Undefined if the folder has none yet. Throws if no trusted key
 * signed it, or if it has an entry that is too new to be written again whole.
 */
export async function readIndex(folder: string, trusted: Trusted): Promise<RepositoryIndex | undefined> {
  const path = join(folder, SIGNED_INDEX_FILE);
  const signed = await readUnlessDamaged(path);
  const index = signed && parseIndex(verifyEmbedded(signed, trusted, path), path);
  const fault = index?.packages.map(formatFault).find(Boolean);
  if (fault) throw new UserError(`${path}: ${fault}`);
  return index;
}

/** Reads the text of `index.spec`. Checking its signature is the caller's part. */
export function parseIndex(spec: Uint8Array, file: string): RepositoryIndex {
  return readStored(spec, file, indexSchema, (stored) => ({
    ...stored.fields,
    packages: packagesIn(stored).map(entryOfFields),
  }));
}
