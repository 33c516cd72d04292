import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fetchSources } from "../../../src/build/sources/fetch.ts";
import { applyPatches } from "../../../src/build/sources/patches/apply.ts";
import { unpackSources } from "../../../src/build/sources/unpack.ts";
import { readRecipe } from "../../../src/recipe/read.ts";
import { DEFAULT_LIMITS } from "../../../src/sandbox/settings.ts";
import { scratch } from "../../support/scratch.ts";
import { tarball } from "../../support/upstream.ts";

/** Fetches, unpacks and patches the sources of a recipe with these keys and with `beside` in its folder. */
export async function prepared(keys, { beside = {}, limits, ...overrides } = {}) {
  const lines = Object.entries({ name: "p", version: "1.0", ...keys }).map(([key, value]) =>
    key.startsWith("@") ? `${key}\n\t${value}` : `${key}: ${value}`,
  );
  const warnings = [];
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
    warn: (check, message) => warnings.push(`${check}: ${message}`),
    signal: new AbortController().signal,
    ...overrides,
  };
  const { sources, hashes, described } = await fetchSources(job);
  const unpacked = await unpackSources(job, sources);
  await applyPatches(job, unpacked.patches, unpacked.sourceFolder);
  const patches = unpacked.patches.length;
  const read = (path) => readFileSync(join(job.buildFolder, path), "utf8");
  return { ...unpacked, hashes, described, patches, warnings, read, buildFolder: job.buildFolder };
}

/** As `prepared`, with an archive of `files` as the first source, and everything in `beside` after it. */
export const withArchive = async (files, keys = {}, { beside, ...options } = {}) =>
  prepared(
    { sources: ["a.tgz", ...Object.keys(beside ?? {})], ...keys },
    { beside: { "a.tgz": await tarball(files), ...beside }, ...options },
  );

/** Matches an exception of this class whose message matches. */
export const fault = (type, words) => (error) => error instanceof type && words.test(error.message);

export const LFS_POINTER = `version https://git-lfs.github.com/spec/v1\noid sha256:${"0".repeat(64)}\nsize 12\n`;
