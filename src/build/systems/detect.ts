import { posix } from "node:path";
import { quote } from "../../system/shell-words.ts";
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
  const { files, traces, newestMakefile } = await survey(project);
  const system = detectBuildSystem(files, {});
  const driver = system === configureScript ? generatedMakefile : plainMakefile;
  const inSources = MAKEFILES.some((name) => files.includes(name))
    ? { driver, folder: sourceFolder }
    : undefined;
  if (inSources && (system === makefile || system === buildZsh)) return inSources;

  const [nearest = ""] = traces.sort(byDepth);
  const traced = TRACES[posix.basename(nearest)];
  if (traced) return { driver: traced, folder: posix.join(buildFolder, posix.dirname(nearest)) };

  // A hand-written configure leaves only a Makefile, in whichever folder it was started.
  return system === configureScript && newestMakefile
    ? { driver, folder: posix.join(buildFolder, posix.dirname(newestMakefile)) }
    : inSources;
}

/** Three questions in one command, since starting a sandbox costs more than any of them. */
async function survey({
  ask,
  buildFolder,
  sourceFolder,
}: Project): Promise<{ files: string[]; traces: string[]; newestMakefile: string | undefined }> {
  const depth = posix.relative(buildFolder, sourceFolder).split("/").length + 3;
  const names = Object.keys(TRACES).map((name) => `-name ${name}`);
  const script = `(cd ${quote(sourceFolder)} && ls -A); printf '\\0'
    find . -maxdepth ${depth} \\( ${names.join(" -o ")} \\); printf '\\0'
    ls -t Makefile */Makefile */build/Makefile`;
  const answers = (await ask(script, buildFolder)).split("\0");
  const [files = [], traces = [], makefiles = []] = answers.map((lines) => lines.split("\n").filter(Boolean));
  return { files, traces, newestMakefile: makefiles[0] };
}

function byDepth(a: string, b: string): number {
  return a.split("/").length - b.split("/").length || (a < b ? -1 : 1);
}
