import { mkdir, mkdtemp, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { runBuild } from "../../build/build.ts";
import type { BuildSettings } from "../../config/build-settings.ts";
import { buildSettingsFor } from "../../config/build-settings.ts";
import type { Config, RepositoryConfig } from "../../config/load.ts";
import { remoteOf } from "../../forge/remote.ts";
import { git } from "../../lib/git/git.ts";
import { messageOf } from "../../lib/system/errors.ts";
import { removeUntrusted } from "../../lib/system/untrusted.ts";
import { askRedis } from "../../protocol/redis.ts";
import { RECIPE_FILE } from "../../recipe/locate.ts";
import { openSandbox } from "../../sandbox/open.ts";
import { DEFAULT_LIMITS } from "../../sandbox/settings.ts";
import { findRedisProgram } from "../../server/private-redis.ts";
import { Database } from "../../server/store/database.ts";
import { checkBaseRecipes, ServerBases } from "./base.ts";
import { checkForgeApi } from "./forge-api.ts";

export interface Check {
  name: string;
  /** Returns a sentence on what it found. If the check fails, throws an error that says how to fix it. */
  run(): Promise<string>;
}

/** The required tools, each with the Debian package that has it. */
const TOOLS = {
  git: "git",
  curl: "curl",
  bsdtar: "libarchive-tools",
  xz: "xz-utils",
  patch: "patch",
  make: "make",
  setpriv: "util-linux",
};
const TIMEOUT_MS = 20_000;
const EMPTY_SANDBOX = { mounts: [], network: false, environment: {}, limits: DEFAULT_LIMITS };

const PROBE_RECIPE = `name: probe
version: 1
sources: probe.c
@build
\t$CC -o probe probe.c
@check
\t./probe
@install
\tinstall -D probe "$PKG$PREFIX/bin/probe"
`;

export function checksFor(config: Config): Check[] {
  const architectures = new Set([config, ...config.repositories].flatMap((each) => each.architectures));
  const bases = new ServerBases(config);
  return [
    { name: "tools", run: async () => checkTools(await bases.isSelfHosted()) },
    { name: "sandbox", run: () => checkSandbox(config) },
    ...[...architectures].map((arch) => ({
      name: arch,
      run: async () =>
        checkArchitecture(config, buildSettingsFor(config, arch), await bases.isSelfHosted(arch)),
    })),
    { name: "database", run: checkDatabase },
    { name: "redis", run: () => checkRedis(config) },
    ...config.repositories.map((repository) => ({
      name: `repository ${repository.name}`,
      run: () => checkGitAccess(repository),
    })),
    ...config.repositories
      .filter(({ base }) => base.length > 0)
      .flatMap((repository) => [
        { name: `base of ${repository.name}`, run: () => checkBaseRecipes(config, repository) },
        ...repository.architectures.map((arch) => ({
          name: `base of ${repository.name} on ${arch}`,
          run: () => bases.check(repository, arch),
        })),
      ]),
    ...config.repositories
      .filter(({ forge, token, apiUrl }) => forge ?? token ?? apiUrl)
      .map((repository) => ({
        name: `forge of ${repository.name}`,
        run: () => checkForgeApi(repository, AbortSignal.timeout(TIMEOUT_MS)),
      })),
  ];
}

async function checkTools(isSelfHosted: boolean): Promise<string> {
  // A base brings its own make.
  const tools = Object.entries(TOOLS).filter(([tool]) => !isSelfHosted || tool !== "make");
  const missing: string[] = [];
  for (const [tool, origin] of tools) {
    if ((await execa(tool, ["--version"], { reject: false })).code === "ENOENT")
      missing.push(`${tool} (the package ${origin})`);
  }
  if (missing.length > 0) throw new Error(`Install ${missing.join(", ")}.`);
  return `Found ${tools.map(([tool]) => tool).join(", ")}.`;
}

async function checkSandbox({ sandbox: kind }: Config): Promise<string> {
  await openSandbox({ ...EMPTY_SANDBOX, kind });
  return kind === "none" ? "There is none, as configured." : "bubblewrap starts.";
}

/** Once there is a base, its programs must run here, but a toolchain that is missing stops no build in it. */
async function checkArchitecture(
  config: Config,
  settings: BuildSettings,
  isSelfHosted: boolean,
): Promise<string> {
  return checkBuild(config, settings).catch(async (error) => {
    if (!isSelfHosted) throw error;
    const { root: _root, rootSha256: _rootSha256, ...architecture } = settings.architecture;
    const { emulationFault } = await openSandbox({
      ...EMPTY_SANDBOX,
      kind: config.sandbox,
      architecture,
    });
    if (emulationFault) throw new Error(emulationFault);
    return `Builds use the base. Only bootstrapping, and recipes with bootstrap: true, would fail: ${messageOf(error)}`;
  });
}

/** A whole small build proves the toolchain and the emulation at once. */
async function checkBuild({ sandbox }: Config, settings: BuildSettings): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "webhooksd-doctor-"));
  try {
    const recipeFolder = join(folder, "recipe");
    await mkdir(recipeFolder);
    await writeFile(join(recipeFolder, RECIPE_FILE), PROBE_RECIPE);
    await writeFile(join(recipeFolder, "probe.c"), "int main(void) { return 0; }\n");
    const places = {
      workFolder: join(folder, "work"),
      sourceCache: join(folder, "sources"),
      packageCache: join(folder, "packages"),
    };
    const { state, reason } = await runBuild({
      ...places,
      recipeFolder,
      recipeFile: RECIPE_FILE,
      settings,
      sandbox,
      available: [],
      rememberedHashes: {},
      log() {},
    });
    if (state !== "passed") throw new Error(reason);
    return "A C program was compiled, run and packaged.";
  } finally {
    await removeUntrusted(folder);
  }
}

/** The server's own database is left alone, since opening it would migrate it. */
async function checkDatabase(): Promise<string> {
  const database = new Database(":memory:");
  const [version] = database.column<string>("SELECT sqlite_version()");
  database.close();
  return `SQLite ${version} opens a database.`;
}

async function checkRedis({ redisUrl }: Config): Promise<string> {
  if (!redisUrl) {
    const program = await findRedisProgram();
    await execa(program, ["--version"]);
    return `The server will start its own ${program}.`;
  }
  await askRedis(redisUrl, TIMEOUT_MS, (redis) => redis.ping()).catch((error) => {
    throw new Error(
      `redis-url does not answer (${messageOf(error)}): start that Redis, or leave the key out.`,
    );
  });
  return "redis-url answers.";
}

async function checkGitAccess(repository: RepositoryConfig): Promise<string> {
  const { displayUrl, branch } = repository;
  const remote = remoteOf(repository);
  const options = { settings: remote.settings, signal: AbortSignal.timeout(TIMEOUT_MS) };
  const listing = await git(
    "/dev/null",
    ["ls-remote", "--", remote.url, `refs/heads/${branch}`],
    options,
  ).catch((error) => {
    throw new Error(`${displayUrl} cannot be read (${messageOf(error)}): check url and this user's access.`);
  });
  if (listing.length === 0) throw new Error(`${displayUrl} has no branch ${branch}: push it, or set branch.`);
  return `${displayUrl} has the branch ${branch}.`;
}
