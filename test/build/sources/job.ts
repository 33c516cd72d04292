import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fetchSources } from "../../../src/build/sources/fetch.ts";
import { applyPatches, unpackSources } from "../../../src/build/sources/unpack.ts";
import { readRecipe } from "../../../src/recipe/read.ts";
import { DEFAULT_LIMITS } from "../../../src/sandbox/settings.ts";
import { scratch } from "../../support/scratch.ts";

/** Fetches, unpacks and patches the sources of a recipe with these keys and with `beside` in its folder. */
export async function prepared(keys, { beside = {}, limits, ...overrides } = {}) {
  const lines = Object.entries({ name: "p", version: "1.0", ...keys }).map((pair) => pair.join(": "));
  const job = {
    recipe: readRecipe(Buffer.from(lines.join("\n")), "recipe.spec", { slot: "/s", arch: "x86_64", jobs: 1 }),
    recipeFolder: scratch(beside),
    sourceCache: scratch(),
    fetchFolder: scratch(),
    buildFolder: scratch(),
    rememberedHashes: {},
    limits: { ...DEFAULT_LIMITS, ...limits },
    sandbox: "bubblewrap",
    log() {},
    signal: new AbortController().signal,
    ...overrides,
  };
  const { sources, hashes, described } = await fetchSources(job);
  const unpacked = await unpackSources(job, sources);
  const patches = await applyPatches(job, sources, unpacked.sourceFolder);
  const read = (path) => readFileSync(join(job.buildFolder, path), "utf8");
  return { ...unpacked, hashes, described, patches, read, buildFolder: job.buildFolder };
}

/** Matches an exception of this class whose message matches. */
export const fault = (type, words) => (error) => error instanceof type && words.test(error.message);
