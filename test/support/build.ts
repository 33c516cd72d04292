import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { runBuild } from "../../src/build/build.ts";
import { runRetest } from "../../src/build/retest.ts";
import { HOST_ARCHITECTURE, KNOWN_TRIPLETS } from "../../src/sandbox/architectures.ts";
import { DEFAULT_LIMITS } from "../../src/sandbox/settings.ts";
import { scratch, writeFiles } from "./scratch.ts";

export const SLOT = "/usr/baguette";

/** An @install block for recipes whose files do not matter. */
export const INSTALL_NOTE = '@install\n\tinstall -Dm644 /dev/null "$PKG$PREFIX/share/%{name}/note"\n';

/** Builds a three-line recipe, followed by `spec`, whose tarball holds `files`. */
export async function build(spec, files = { README: "" }, options = {}) {
  const { name = "demo", ...rest } = options;
  const folder = scratch({
    "recipe/recipe.spec": `name: ${name}\nversion: 1.0\nsources: ${name}-1.0.tar\n${spec}`,
  });
  writeFiles(join(folder, `${name}-1.0`), files);
  execFileSync("tar", ["--mtime=@1700000000", "-cf", `recipe/${name}-1.0.tar`, `${name}-1.0`], {
    cwd: folder,
  });
  return buildIn(folder, "recipe", rest);
}

/** Builds a recipe of those that recipes.ts makes. `folder` outlives the test, if given. */
export function buildRecipe(files, { folder = scratch(), ...options } = {}) {
  return buildIn(writeFiles(folder, files), dirname(Object.keys(files)[0]), options);
}

async function buildIn(folder, recipeFolder, options) {
  const { arch = HOST_ARCHITECTURE, architecture, limits, settings, ...request } = options;
  const workFolder = join(folder, "work");
  mkdirSync(workFolder);
  let log = "";
  const fullRequest = {
    recipeFolder: join(folder, recipeFolder),
    recipeFile: "recipe.spec",
    settings: {
      architecture: { name: arch, triplet: KNOWN_TRIPLETS[arch], ...architecture },
      slot: SLOT,
      prefixes: [],
      environment: {},
      limits: { ...DEFAULT_LIMITS, ...limits },
      ...settings,
    },
    sandbox: "bubblewrap",
    available: [],
    rememberedHashes: {},
    workFolder,
    sourceCache: join(folder, "sources"),
    packageCache: join(folder, "cache"),
    log: (chunk) => {
      log += Buffer.from(chunk);
    },
    ...request,
  };
  const outcome = await runBuild(fullRequest);
  const manifest = outcome.packages.flatMap(({ meta }) => meta.manifest);
  return {
    ...outcome,
    log,
    workFolder,
    request: fullRequest,
    files: manifest.filter(({ type }) => type !== "directory").map(({ path }) => `/${path}`),
    available: outcome.packages.map(({ meta, archivePath }) => ({
      meta,
      fetchArchive: async () => archivePath,
    })),
  };
}

/** Like `build`, but throws with the log unless it passes. */
export async function built(...args) {
  const outcome = await build(...args);
  if (outcome.state !== "passed") throw new Error(`${outcome.reason}\n${outcome.log}`);
  return outcome;
}

/** Retests the packages of a build, with its recipe, against those of the `others`. */
export async function retest({ request, available: packages }, others, options = {}) {
  const { recipeFolder, recipeFile, settings, sandbox, packageCache } = request;
  let log = "";
  const outcome = await runRetest({
    ...{ settings, sandbox, packageCache, packages },
    recipe: { recipeFolder, recipeFile },
    available: others.flatMap(({ available }) => available),
    workFolder: scratch(),
    log: (chunk) => {
      log += Buffer.from(chunk);
    },
    ...options,
  });
  return { ...outcome, log };
}

/** A new root that holds the packages of these builds. */
export function unpacked(...outcomes) {
  const root = scratch();
  for (const { archivePath } of outcomes.flatMap(({ packages }) => packages)) {
    execFileSync("tar", ["-xf", archivePath, "-C", root]);
  }
  return root;
}
