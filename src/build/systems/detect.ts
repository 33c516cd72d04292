import { posix } from "node:path";
import { componentsOf } from "../../lib/system/files.ts";
import type { UntrustedEntry } from "../../lib/system/untrusted.ts";
import { isWithin } from "../packaging/tree.ts";
import { cmake, cmakeTree } from "./cmake.ts";
import { autoconfSources, buildZsh, configureScript } from "./configure.ts";
import { generatedMakefile, MAKEFILES, makefile, plainMakefile } from "./make.ts";
import { meson, mesonTree } from "./meson.ts";
import type { BuildSystem, ConfiguredTree, Driver, Project } from "./types.ts";

/** In order of preference. */
const BUILD_SYSTEMS: BuildSystem[] = [configureScript, cmake, autoconfSources, meson, buildZsh, makefile];

/** What each build system leaves in the folder that it configured. */
const CONFIGURE_OUTPUTS: Record<string, Driver> = {
  "CMakeCache.txt": cmakeTree,
  "meson-info": mesonTree,
  "config.status": generatedMakefile,
};

export async function listSourceFolder(project: Project): Promise<string[]> {
  const { buildFolder, sourceFolder } = project;
  const names: string[] = [];
  for await (const { path, stats } of project.walk(sourceDepthOf(project) + 1)) {
    // A block has made the source folder or a parent a symlink, which is safe to follow only inside the sandbox.
    if (stats.isSymbolicLink() && isWithin(sourceFolder, posix.join(buildFolder, path)))
      return (await project.ask("ls -A", sourceFolder)).split("\n");
    if (posix.join(buildFolder, path, "..") === sourceFolder) names.push(posix.basename(path));
  }
  return names;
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

  const { outputs, newestMakefile } = await findConfigureOutput(project);
  const [nearest = ""] = outputs.sort(byDepth);
  const traced = CONFIGURE_OUTPUTS[posix.basename(nearest)];
  if (traced) return { driver: traced, folder: posix.join(buildFolder, posix.dirname(nearest)) };

  // A hand-written configure leaves only a Makefile, in whichever folder it was started.
  return system === configureScript && newestMakefile
    ? { driver, folder: posix.join(buildFolder, posix.dirname(newestMakefile)) }
    : inSources;
}

/** Searches the build folder for files that a configure step leaves behind. The paths returned are relative to it. */
async function findConfigureOutput(
  project: Project,
): Promise<{ outputs: string[]; newestMakefile: string | undefined }> {
  const outputs: string[] = [];
  let newest: UntrustedEntry | undefined;
  let hasLink = false;
  for await (const entry of project.walk(Math.max(sourceDepthOf(project), 1) + 3)) {
    if (Object.hasOwn(CONFIGURE_OUTPUTS, posix.basename(entry.path))) outputs.push(entry.path);
    const isNewer = entry.stats.mtimeMs > (newest?.stats.mtimeMs ?? -Infinity);
    if (isNewer && /^([^./][^/]*\/(build\/)?)?Makefile$/.test(entry.path)) newest = entry;
    hasLink ||= entry.stats.isSymbolicLink() && /^[^./][^/]*(\/build)?$/.test(entry.path);
  }
  if (!hasLink) return { outputs, newestMakefile: newest?.path };
  // A Makefile may lie behind a symlink, which is safe to follow only inside the sandbox.
  const listed = await project.ask("ls -t Makefile */Makefile */build/Makefile", project.buildFolder);
  return { outputs, newestMakefile: listed.split("\n")[0] };
}

function sourceDepthOf({ buildFolder, sourceFolder }: Project): number {
  return componentsOf(posix.relative(buildFolder, sourceFolder)).length;
}

function byDepth(a: string, b: string): number {
  return a.split("/").length - b.split("/").length || (a < b ? -1 : 1);
}
