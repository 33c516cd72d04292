import { posix } from "node:path";
import type { UntrustedEntry } from "../../lib/system/untrusted.ts";
import type { Recipe } from "../../recipe/model.ts";
import { cmakeTree } from "./cmake.ts";
import { buildZsh, configureScript } from "./configure.ts";
import { chooseBuildSystem } from "./detect.ts";
import { generatedMakefile, MAKEFILES, makefile, plainMakefile } from "./make.ts";
import { mesonTree } from "./meson.ts";
import { LANGUAGE_SYSTEMS } from "./registry.ts";
import { sourceDepthOf } from "./source-tree.ts";
import type { ConfiguredTree, Driver, Project } from "./types.ts";

/** What each build system leaves in the folder that it configured. */
const CONFIGURE_OUTPUTS: Record<string, Driver> = {
  "CMakeCache.txt": cmakeTree,
  "meson-info": mesonTree,
  "config.status": generatedMakefile,
};

/** Finds where a block configured the sources, so that the automatic steps can go on from there. */
export async function findConfiguredTree(
  project: Project,
  recipe: Recipe,
): Promise<ConfiguredTree | undefined> {
  if (recipe.buildSystem === "none") return undefined;
  const { buildFolder } = project;
  const {
    system,
    folder = "",
    files = [],
  } = (await chooseBuildSystem(project, { ...recipe, options: {} })) ?? {};
  const sourceFolder = posix.join(project.sourceFolder, folder);
  const driver = system === configureScript ? generatedMakefile : plainMakefile;
  const inSources = MAKEFILES.some((name) => files.includes(name))
    ? { driver, folder: sourceFolder }
    : undefined;
  if (inSources && folder === "" && (system === makefile || system === buildZsh)) return inSources;

  const { outputs, newestMakefile } = await findConfigureOutput(project);
  const [nearest = ""] = outputs.sort(byDepth);
  const traced = CONFIGURE_OUTPUTS[posix.basename(nearest)];
  if (traced) return { driver: traced, folder: posix.join(buildFolder, posix.dirname(nearest)) };
  if (system && LANGUAGE_SYSTEMS.includes(system))
    return (await system.configure({ ...project, sourceFolder }, files)).tree;

  // A hand-written configure leaves only a Makefile, in whichever folder it was started.
  return system === configureScript && folder === "" && newestMakefile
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

function byDepth(a: string, b: string): number {
  return a.split("/").length - b.split("/").length || (a < b ? -1 : 1);
}
