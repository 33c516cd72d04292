import { join } from "node:path";
import { z } from "zod";
import type { SourcesByVersion } from "../../build/sources/unchanged.ts";
import { readFileIfPresent, writeFileAtomically } from "../../lib/system/files.ts";
import { parseJson } from "../../lib/system/json.ts";
import type { Recipe } from "../../recipe/model.ts";
import type { Materials } from "../../repository/provenance/materials.ts";

const fileSchema = z.record(z.string(), z.array(z.string())).catch({});

/** The sources from which each version of a recipe was built on this machine: one file for each recipe. */
export class BuiltSources {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async of(name: string): Promise<SourcesByVersion> {
    return fileSchema.parse(parseJson(String(await readFileIfPresent(this.#file(name)))));
  }

  async remember({ name, version }: Recipe, { sources }: Materials): Promise<void> {
    if (sources.every(({ url }) => url === undefined)) return;
    const versions = { ...(await this.of(name)), [version]: sources.map(({ sha256 }) => sha256) };
    await writeFileAtomically(this.#file(name), `${JSON.stringify(versions)}\n`);
  }

  #file(name: string): string {
    return join(this.#folder, `${name}.json`);
  }
}
