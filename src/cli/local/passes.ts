import { readlink, realpath, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { z } from "zod";
import { readFileIfPresent, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256, sha256OfFile } from "../../lib/system/hash.ts";
import { parseJson } from "../../lib/system/json.ts";
import { walkUntrusted } from "../../lib/system/untrusted.ts";
import type { Result } from "./result.ts";

const passSchema = z.object({
  /** The recipe's real path. */
  file: z.string(),
  /** A hash of all that the build was made from. */
  key: z.string(),
  /** Of the packages that it made. */
  fingerprint: z.string(),
  result: z.custom<Result>((value) => typeof value === "object" && value !== null),
});
export type Pass = z.infer<typeof passSchema>;
const attemptSchema = passSchema.pick({ file: true });

/**
 * The last build of each recipe for one architecture of an output folder. Of one that did not pass, only the recipe's
 * path is kept. These records only save work, so one that cannot be read counts as none.
 */
export class Passes {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async of(recipe: string): Promise<Pass | undefined> {
    return passSchema.safeParse(await this.#read(recipe)).data;
  }

  /** The real path from which the recipe was last built, whether or not that passed. */
  async recipeFileOf(recipe: string): Promise<string | undefined> {
    return attemptSchema.safeParse(await this.#read(recipe)).data?.file;
  }

  remember(recipe: string, pass: Pass): Promise<void> {
    return writeFileAtomically(this.#file(recipe), `${JSON.stringify(pass)}\n`);
  }

  /** Forgets the pass, since the recipe in `file` is about to be built. */
  async begin(recipe: string, file: string): Promise<void> {
    await rm(this.#file(recipe), { force: true });
    // On a full disk, it is for the build to say so.
    await writeFileAtomically(this.#file(recipe), `${JSON.stringify({ file })}\n`).catch(() => {});
  }

  async #read(recipe: string): Promise<unknown> {
    return parseJson(String(await readFileIfPresent(this.#file(recipe))));
  }

  #file(recipe: string): string {
    return join(this.#folder, `${recipe}.json`);
  }
}

/** A hash of the files in a recipe's folder, apart from git's own and those in the `ignored` folders. */
export async function hashOfRecipeFolder(recipeFile: string, ignored: readonly string[]): Promise<string> {
  const file = await realpath(recipeFile);
  const folder = dirname(file);
  const skipped = [join(folder, ".git"), ...ignored].filter((each) => each.startsWith(`${folder}/`));
  const lines = [file];
  for await (const { path, stats } of walkUntrusted(folder)) {
    const whole = join(folder, path);
    if (skipped.some((each) => `${whole}/`.startsWith(`${each}/`))) continue;
    if (stats.isFile()) lines.push(`${path} ${stats.mode & 0o100} ${await sha256OfFile(whole)}`);
    else if (stats.isSymbolicLink()) lines.push(`${path} -> ${await readlink(whole)}`);
  }
  return sha256(JSON.stringify(lines));
}
