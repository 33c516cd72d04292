import { posix } from "node:path";
import { cmake, cmakeTree } from "./cmake.ts";
import { autoconfSources, buildZsh, configureScript } from "./configure.ts";
import { generatedMakefile, MAKEFILES, makefile, plainMakefile } from "./make.ts";
import { meson, mesonTree } from "./meson.ts";
import type { BuildSystem, ConfiguredTree, Driver, Project } from "./types.ts";

/** In order of preference. */
const BUILD_SYSTEMS: BuildSystem[] = [configureScript, cmake, autoconfSources, meson, buildZsh, makefile];

/** What each build system leaves in the folder that it configured. */
const TRACES: Record<string, Driver> = {
  "CMakeCache.txt": cmakeTree,
  "meson-info": mesonTree,
  "config.status": generatedMakefile,
};

export async function listSourceFolder(project: Project): Promise<string[]> {
  return (await project.ask("ls -A", project.sourceFolder)).split("\n");
}

export function detectBuildSystem(
  files: string[],
  recipeOptions: Record<string, string>,
): BuildSystem | undefined {
  const present = BUILD_SYSTEMS.filter(({ markers }) => markers.some((marker) => files.includes(marker)));
  return present.find(({ option }) => option !== undefined && option in recipeOptions) ?? present[0];
}

/** Finds where a block configured the sources, so that the automatic steps can go on from there. */
export async function findConfiguredTree(project: Project): Promise<ConfiguredTree | undefined> {
  const { buildFolder, sourceFolder } = project;
  const files = await listSourceFolder(project);
  const system = detectBuildSystem(files, {});
  const driver = system === configureScript ? generatedMakefile : plainMakefile;
  const inSources = MAKEFILES.some((name) => files.includes(name))
    ? { driver, folder: sourceFolder }
    : undefined;
  if (inSources && (system === makefile || system === buildZsh)) return inSources;

  const depth = posix.relative(buildFolder, sourceFolder).split("/").length + 3;
  const names = Object.keys(TRACES).map((name) => `-name ${name}`);
  const found = await project.ask(`find . -maxdepth ${depth} \\( ${names.join(" -o ")} \\)`, buildFolder);
  const [nearest = ""] = found.split("\n").sort(byDepth);
  const traced = TRACES[posix.basename(nearest)];
  if (traced) return { driver: traced, folder: posix.join(buildFolder, posix.dirname(nearest)) };

  // A hand-written configure leaves only a Makefile, in whichever folder it was started.
  const written = await project.ask("ls -t Makefile */Makefile */build/Makefile | head -n 1", buildFolder);
  const isBeside = system === configureScript && written !== "";
  return isBeside ? { driver, folder: posix.join(buildFolder, posix.dirname(written)) } : inSources;
}

function byDepth(a: string, b: string): number {
  return a.split("/").length - b.split("/").length || (a < b ? -1 : 1);
}
