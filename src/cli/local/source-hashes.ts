import { rm } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { legacyOrigin } from "../../build/sources/cache.ts";
import { UserError } from "../../lib/system/errors.ts";
import { readFileIfPresent, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { sha256Schema } from "../../package/meta.ts";
import type { Recipe, Source } from "../../recipe/model.ts";

const HASH_FORMAT = 1;
const hashFileSchema = z.object({ format: z.literal(HASH_FORMAT), sha256: sha256Schema });

type Sources = Pick<Recipe, "version" | "sources">;

/** The hash of each source's first download for a version, for recipes that give no `sha256`: one file for each. */
export class LocalSourceHashes {
  readonly #folder: string;
  readonly #sourceCache: string;

  constructor(folder: string, sourceCache: string) {
    this.#folder = folder;
    this.#sourceCache = sourceCache;
  }

  /** By whole URL, the hashes that the recipe's downloads must have. */
  async of(recipe: Sources): Promise<Record<string, string>> {
    const hashes: Record<string, string> = {};
    for (const source of recipe.sources) {
      const hash =
        (await readHash(this.#file(source, recipe.version))) ?? (await this.#legacyHash(recipe, source));
      if (hash) hashes[source.url.reveal()] = hash;
    }
    return hashes;
  }

  /** A hash that is remembered already is not replaced. */
  async remember(recipe: Sources, hashes: Record<string, string>): Promise<void> {
    const { version } = recipe;
    for (const source of recipe.sources.filter((each) => each.sha256 === undefined)) {
      const [hash, path] = [hashes[source.url.reveal()], this.#file(source, version)];
      if (!hash || (await readHash(path))) continue;
      const legacy = await this.#legacyHash(recipe, source);
      if (legacy && legacy !== hash) continue;
      await writeFileAtomically(
        path,
        `${JSON.stringify({ format: HASH_FORMAT, url: source.url, version, sha256: hash })}\n`,
      );
      // The hash has found its version, and must not bind the next one.
      if (legacy) await rm(this.#file(source), { force: true });
    }
  }

  /** The first release kept one hash for a URL. It holds for any version, unless the cache shows it to be another's. */
  async #legacyHash(recipe: Sources, source: Source): Promise<string | undefined> {
    const hash = await readHash(this.#file(source));
    const origin = hash && (await legacyOrigin({ sourceCache: this.#sourceCache, recipe }, source, hash));
    return origin === "another version" ? undefined : hash;
  }

  #file({ url }: Source, version?: string): string {
    return join(this.#folder, `${sha256(version ? `${version} ${url.reveal()}` : url.reveal())}.json`);
  }
}

async function readHash(path: string): Promise<string | undefined> {
  const bytes = await readFileIfPresent(path);
  try {
    return bytes && hashFileSchema.parse(JSON.parse(bytes.toString())).sha256;
  } catch {
    throw new UserError(
      `${path} is damaged, or from a newer webhooksd: upgrade, or remove it to forget that hash.`,
    );
  }
}
