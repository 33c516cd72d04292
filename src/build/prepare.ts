import { availableParallelism } from "node:os";
import { join, posix } from "node:path";
import { quote } from "../lib/system/shell-words.ts";
import { walkUntrusted } from "../lib/system/untrusted.ts";
import type { PackageMeta } from "../package/meta.ts";
import { BUILD_FOLDER, hasTestBlock, type Recipe, STAGING_FOLDER } from "../recipe/model.ts";
import type { Mount, Sandbox } from "../sandbox/types.ts";
import { packagesBeside } from "./base/members.ts";
import { selectDependencies } from "./dependencies.ts";
import { defaultVariables, includeFlags, libraryFlags, programPath, type SearchPlan } from "./environment.ts";
import { argumentsOf, type Variables, variablesOf } from "./options.ts";
import { installPackages } from "./package-cache.ts";
import { cachedProbe } from "./probe-cache.ts";
import type { Session } from "./session.ts";
import { shellIn } from "./shell.ts";
import type { BuildContext } from "./steps.ts";
import { readEnd } from "./test-results.ts";
import { addToolFile, writeToolFiles } from "./tool-files.ts";
import { probeInputPaths, probeToolchain, type Toolchain } from "./toolchain.ts";
import type { AvailablePackage, BuildRequest } from "./types.ts";
import { warnOfUnknownDependencies } from "./unknown-dependencies.ts";
import { checkConstraints, warnOfLowerVersions } from "./versions.ts";
import {
  CACHE_FOLDER,
  type Folders,
  planWorkspace,
  RESULTS_FOLDER,
  slotsOf,
  TAP_FOLDER,
  TOOLS_FOLDER,
  toolMounts,
  type Workspace,
} from "./workspace.ts";

const LARGEST_BUILD_FILE = 2 ** 20;

/** A build in progress. */
export type Attempt = BuildRequest & Session;

/** The result of the prepare phase: everything that can be set up before the sources are fetched. */
export interface Prepared {
  recipe: Recipe;
  installed: PackageMeta[];
  fromBaseSystem: string[];
  workspace: Workspace;
  toolchain: Toolchain;
  environment: Variables;
}

/** Installs the dependencies, finds the tools and settles the environment. */
export async function prepare(attempt: Attempt, recipe: Recipe): Promise<Prepared> {
  const { settings, base, folders, say } = attempt;
  const { packages, fromBaseSystem } = selectDependencies(recipe, attempt.available, base);
  const installed = packages.map(({ meta }) => meta);
  if (fromBaseSystem.length > 0 && !base) say(`Left to the base system: ${fromBaseSystem.join(", ")}.`);
  // Warn now, since a mistyped name usually fails the build. A soname may yet prove to be the recipe's own.
  await warnOfUnknownDependencies(
    attempt,
    recipe,
    fromBaseSystem.filter((item) => !item.startsWith("so:")),
  );
  const beside = packagesBeside(attempt, recipe.name).map(({ meta }) => meta);
  checkConstraints(recipe, [...installed, ...beside], attempt.warn);
  warnOfLowerVersions(recipe, attempt.published ?? [], attempt.warn);
  const slots = slotsOf(recipe.prefix, installed);
  const workspace = await workspaceWith(attempt, packages, {
    slots,
    mounts: [
      { source: folders.build, target: BUILD_FOLDER, writable: true },
      { source: folders.staging, target: STAGING_FOLDER, writable: true },
      { source: folders.cache, target: CACHE_FOLDER, writable: true },
    ],
  });
  const { search } = workspace;
  const layers = [settings.environment, recipe.options];
  const probe = await workspace.open({});
  const canRunPrograms = probe.emulationFault === undefined;
  const { PATH: path = "" } = variablesOf({ PATH: programPath(search, canRunPrograms) }, layers);
  const { architecture, slot, prefixes } = settings;
  const toolchain = await probeToolchain(architecture, layers, canRunPrograms, (script) => {
    const ask = () => shellIn(probe, folders.tools, attempt).ask(`PATH=${quote(path)}\n${script}`);
    // No caching for a `root`: the cache checks file times, and the root's symlinks cannot be followed from outside it.
    // A base never changes, and is named in the key.
    if (architecture.root !== undefined && !base) return ask();
    const archives = installed.map(({ archiveSha256 }) => archiveSha256);
    const key = JSON.stringify([
      script,
      path,
      attempt.sandbox,
      architecture,
      slots,
      slot,
      prefixes,
      archives,
    ]);
    return cachedProbe({
      key,
      run: ask,
      inputPaths: (output) => probeInputPaths(output, path, architecture),
    });
  });
  say(`Building ${recipe.name} ${recipe.version} for ${toolchain.triplet} with ${toolchain.commands.CC}.`);

  const environment = {
    ...settleEnvironment(folders, { search, toolchain, layers, path }),
    PKG: search.pathOf(STAGING_FOLDER),
  };
  return { recipe, installed, fromBaseSystem, workspace, toolchain, environment };
}

/** Installs the packages, and plans a sandbox that has them, the tools and `mounts`. `mayReplace` is as in `installPackages`. */
export async function workspaceWith(
  session: Session,
  packages: AvailablePackage[],
  { slots, mounts, mayReplace }: { slots: string[]; mounts: Mount[]; mayReplace?: string | undefined },
): Promise<Workspace> {
  const { settings, folders, say } = session;
  for (const { meta } of packages) say(`Installing ${meta.name} ${meta.version} in ${meta.slot}.`);
  await installPackages(folders.slots, [...slots, settings.slot], packages, session, mayReplace);
  return planWorkspace(session, {
    root: folders.slots,
    slots,
    packages: packages.map(({ meta }) => meta),
    mounts: [...mounts, ...toolMounts(folders)],
    needsEmulation: true,
  });
}

/** Writes the compiler wrappers and cross files, and returns the variables that lead to them and to the slots. */
export function settleEnvironment(
  folders: Folders,
  {
    search,
    toolchain,
    layers,
    path,
  }: { search: SearchPlan; toolchain: Toolchain; layers: Variables[]; path: string },
): Variables {
  const toolsFolder = search.pathOf(TOOLS_FOLDER);
  const resultsFolder = search.pathOf(RESULTS_FOLDER);
  const environment: Variables = {
    ...variablesOf(defaultVariables(search, toolchain, toolsFolder), layers),
    ...toolchain.commands,
    PATH: `${posix.join(toolsFolder, "bin")}:${path}`,
    TAP_DIR: posix.join(resultsFolder, TAP_FOLDER),
  };
  writeToolFiles(folders.tools, {
    toolchain,
    resultsFolder,
    buildFolder: search.pathOf(BUILD_FOLDER),
    includeFlags: includeFlags(search),
    libraryFlags: libraryFlags(search),
    runPath: environment.LD_RUN_PATH ?? "",
  });
  return environment;
}

/**
 * Opens the sandbox and creates the context for its steps. `top` is where the sandbox has `folders.build`, and
 * `sourceFolder` is relative to it.
 */
export async function openContext(
  attempt: Session & Pick<BuildRequest, "variation" | "onSandbox">,
  { recipe, workspace, toolchain, environment }: Omit<Prepared, "installed" | "fromBaseSystem">,
  { top, sourceFolder, sourceDateEpoch }: { top: string; sourceFolder: string; sourceDateEpoch?: number },
): Promise<{ context: BuildContext; sandbox: Sandbox }> {
  const { settings, folders, variation, say, warn } = attempt;
  const date: Variables = sourceDateEpoch === undefined ? {} : { SOURCE_DATE_EPOCH: String(sourceDateEpoch) };
  const variables = { ...date, ...environment, ...(attempt.isBootstrap && { BOOTSTRAP: "1" }) };
  const sandbox = await workspace.open(variables);
  const shell = shellIn(sandbox, folders.tools, attempt);
  const writableSlot: BuildContext["writableSlot"] = workspace.slotMount && {
    usual: workspace.slotMount,
    folder: join(folders.scratch, "slot"),
    openShell: async (mounts) => shellIn(await workspace.open(variables, mounts), folders.tools, attempt),
  };
  const buildFolder = sandbox.pathOf(top);
  attempt.onSandbox?.(async () => {
    const script = `export TERM=${quote(process.env.TERM ?? "dumb")}; exec "$(command -v bash || echo sh)"`;
    await sandbox.run({ script, cwd: buildFolder, interactive: true });
  });
  const project = {
    buildFolder,
    sourceFolder: join(buildFolder, sourceFolder),
    stagingFolder: sandbox.pathOf(STAGING_FOLDER),
    toolsFolder: sandbox.pathOf(TOOLS_FOLDER),
    cacheFolder: sandbox.pathOf(CACHE_FOLDER),
    prefix: recipe.prefix,
    canWriteToSlot: writableSlot !== undefined,
    jobs: availableParallelism(),
    toolchain,
    architecture: settings.architecture,
    search: workspace.search,
    recipe,
    arguments: argumentsOf([settings.environment, recipe.options]),
    ask: shell.ask,
    walk: (depth: number) => walkUntrusted(folders.build, depth),
    read: (path: string) => readEnd(folders.build, path, LARGEST_BUILD_FILE),
    writeTool: (path: string, text: string) => addToolFile(folders.tools, path, text),
  };
  const { emulationFault } = sandbox;
  return {
    sandbox,
    context: {
      dependencyKey: "build-dependencies",
      unmatchedFailures: hasTestBlock(recipe) ? attempt.unmatchedFailures : undefined,
      recipe,
      settings,
      folders,
      project,
      shell,
      writableSlot,
      variation,
      emulationFault,
      say,
      warn,
    },
  };
}
