import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { archivePackages, checkPackages, splitPackages } from "../../../src/build/packaging/index.ts";
import { BUILD_FOLDER, STAGING_FOLDER } from "../../../src/recipe/model.ts";
import { HOST_ARCHITECTURE, KNOWN_TRIPLETS } from "../../../src/sandbox/architectures.ts";
import { DEFAULT_LIMITS } from "../../../src/sandbox/settings.ts";
import { sandboxWith, shell } from "../../support/sandbox.ts";
import { scratch } from "../../support/scratch.ts";

export const SLOT = "/usr/baguette";
export const FOREIGN_ARCHITECTURE = HOST_ARCHITECTURE === "aarch64" ? "armv7" : "aarch64";

const DESCRIPTION = {
  name: "demo",
  version: "1.0",
  release: "0",
  description: "A demo",
  url: "",
  license: "",
  maintainer: "",
  dependencies: [],
  conflicts: [],
  provides: [],
};

export const split = (name, keys = {}) => ({ ...DESCRIPTION, name, files: [], filePatterns: [], ...keys });

/**
 * `put PATH...`, `text PATH FORMAT`, `script PATH INTERPRETER`, `library PATH SONAME [FLAG...]` and
 * `program PATH [FLAG...]` make files, and their folders.
 */
const FUNCTIONS = `
  put() { for file; do mkdir -p "$(dirname "$file")"; echo "$file" >"$file"; done; }
  text() { mkdir -p "$(dirname "$1")"; printf "$2" >"$1"; }
  script() { text "$1" "#!$2\\n"; chmod +x "$1"; }
  link() { mkdir -p "$(dirname "$2")"; ln -s "$1" "$2"; }
  compile() {
    out=$1; code=$2; shift 2; mkdir -p "$(dirname "$out")"
    echo "$code" | $CC -x c - -x none -Wl,--no-as-needed -o "$out" "$@"
  }
  library() { out=$1; soname=$2; shift 2; compile "$out" 'int f(void) { return 1; }' -g -shared -fPIC \${soname:+-Wl,-soname,$soname} "$@"; }
  program() { out=$1; shift; compile "$out" 'int main(void) { return 0; }' -g "$@"; }
  mkdir -p "$PKG$PREFIX"; cd "$PKG$PREFIX"
`;

/** A job whose staging folder `script` has filled, in a real sandbox, starting in the staged slot. */
export async function staged(script, options = {}) {
  const { recipe, settings, arch = HOST_ARCHITECTURE, kind = "bubblewrap", ...rest } = options;
  const folder = scratch();
  const [build, stagingFolder, outputFolder] = ["build", "pkg", "out"].map((name) => join(folder, name));
  for (const each of [build, stagingFolder]) mkdirSync(each);
  const triplet = KNOWN_TRIPLETS[arch];
  const prefix = recipe?.prefix ?? SLOT;
  const sandbox = await sandboxWith({
    kind,
    mounts: [
      { source: build, target: BUILD_FOLDER, writable: true },
      { source: stagingFolder, target: STAGING_FOLDER, writable: true },
    ],
    environment: { CC: `${triplet}-gcc`, AR: `${triplet}-ar`, PREFIX: prefix },
  });
  const folders = `PKG=${sandbox.pathOf(STAGING_FOLDER)} BUILD=${sandbox.pathOf(BUILD_FOLDER)}`;
  const { exitCode, stderr } = await shell(sandbox, [folders, FUNCTIONS, script].join("\n"));
  expect(exitCode, stderr).toBe(0);
  const job = {
    recipe: {
      ...DESCRIPTION,
      sources: [{ kind: "local" }],
      blocks: {},
      prefix,
      strip: true,
      waivedChecks: [],
      splits: [],
      ...recipe,
    },
    settings: { architecture: { name: arch, triplet }, prefixes: [], limits: DEFAULT_LIMITS, ...settings },
    sandbox,
    stagingFolder,
    outputFolder,
    resultsFolder: build,
    stripTool: `${triplet}-strip`,
    sourceDateEpoch: 1_700_000_000,
    installed: [],
    available: [],
    logged: "",
    log(chunk) {
      job.logged += chunk;
    },
    ...rest,
  };
  return job;
}

/** By package, its summary with `files`: its files and links, relative to the slot. */
export async function packagesOf(job) {
  const { packages } = await splitPackages(job);
  const filesOf = (entries) =>
    entries.filter(({ type }) => type !== "directory").map(({ path }) => path.replace(`${SLOT}/`, ""));
  return Object.fromEntries(
    packages.map(({ summary, entries }) => [summary.name, { ...summary, files: filesOf(entries) }]),
  );
}

/** By name, the diagnostics of the checks that fail. */
export async function failuresOf(job) {
  const points = await checkPackages(job, await splitPackages(job));
  return Object.fromEntries(
    points.filter(({ ok }) => !ok).map(({ name, diagnostics }) => [name, diagnostics]),
  );
}

export const archived = async (job) => archivePackages(job, await splitPackages(job));

/** The packages of another recipe, to depend on. */
export async function dependency(name, script, keys = {}) {
  const { packages } = await archived(await staged(script, { recipe: { name, ...keys } }));
  return packages.map(({ meta }) => meta);
}
