import { posix } from "node:path";
import type { PackageMeta } from "../package/meta.ts";
import { BUILD_FOLDER, type Recipe, STAGING_FOLDER } from "../recipe/model.ts";
import type { Sandbox } from "../sandbox/types.ts";
import { selectDependencies } from "./dependencies.ts";
import { defaultVariables, includeFlags, libraryFlags, programPath } from "./environment.ts";
import type { Watchdog } from "./limits.ts";
import { argumentsOf, variablesOf } from "./options.ts";
import { installPackages } from "./package-cache.ts";
import { shellIn } from "./shell.ts";
import type { Unpacked } from "./sources/unpack.ts";
import type { Site } from "./steps.ts";
import { writeToolFiles } from "./tool-files.ts";
import { probeToolchain } from "./toolchain.ts";
import type { BuildRequest } from "./types.ts";
import {
  type Folders,
  planWorkspace,
  RESULTS_FOLDER,
  slotsOf,
  TAP_FOLDER,
  TOOLS_FOLDER,
} from "./workspace.ts";

export interface SitePlan extends Unpacked {
  request: BuildRequest;
  recipe: Recipe;
  folders: Folders;
  watchdog: Watchdog;
  jobs: number;
}

export interface PreparedSite extends Site {
  sandbox: Sandbox;
  installed: PackageMeta[];
}

/** Installs the dependencies, finds the toolchain, and opens the sandbox that all later phases run in. */
export async function prepareSite(plan: SitePlan): Promise<PreparedSite> {
  const { request, recipe, folders, watchdog, jobs } = plan;
  const { settings } = request;
  const { packages, fromBaseSystem } = selectDependencies(recipe, request.available);
  const installed = packages.map(({ meta }) => meta);
  for (const { name, version } of installed) watchdog.say(`Using ${name} ${version}`);
  for (const name of fromBaseSystem)
    watchdog.say(`No recipe provides ${name}: it belongs to the base system.`);
  const slots = slotsOf(recipe, installed);
  await installPackages(folders.slots, [...slots, settings.slot], packages, {
    ...request,
    signal: watchdog.signal,
  });

  const { search, open } = await planWorkspace(request, folders, slots);
  const layers = [settings.environment, recipe.options];
  const scout = await open(variablesOf({ PATH: programPath(search, true) }, layers));
  const { emulationFault } = scout;
  const toolchain = await probeToolchain(
    settings.architecture,
    layers,
    !emulationFault,
    shellIn(scout, folders.tools, watchdog).ask,
  );

  const [buildFolder, stagingFolder] = [search.pathOf(BUILD_FOLDER), search.pathOf(STAGING_FOLDER)];
  const [toolsFolder, resultsFolder] = [search.pathOf(TOOLS_FOLDER), search.pathOf(RESULTS_FOLDER)];
  const defaults = {
    ...defaultVariables(search, toolchain, toolsFolder),
    SOURCE_DATE_EPOCH: String(plan.sourceDateEpoch),
  };
  const variables = variablesOf(defaults, layers);
  await writeToolFiles(folders.tools, {
    ...{ toolchain, buildFolder, resultsFolder, runPath: variables.LD_RUN_PATH ?? "" },
    includeFlags: includeFlags(search),
    libraryFlags: libraryFlags(search),
  });
  const sandbox = await open({
    ...variables,
    ...toolchain.commands,
    PATH: `${toolsFolder}/bin:${variables.PATH}`,
    PKG: stagingFolder,
    TAP_DIR: posix.join(resultsFolder, TAP_FOLDER),
  });
  const shell = shellIn(sandbox, folders.tools, watchdog);
  const project = {
    ...{ buildFolder, stagingFolder, toolsFolder, jobs, toolchain, prefix: recipe.prefix, ask: shell.ask },
    sourceFolder: posix.join(buildFolder, plan.sourceFolder),
    arguments: argumentsOf(layers),
  };
  return { recipe, settings, folders, project, shell, emulationFault, say: watchdog.say, sandbox, installed };
}
