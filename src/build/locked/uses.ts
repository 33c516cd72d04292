import { posix } from "node:path";
import { RecipeFault } from "../fault.ts";
import type { BuildContext } from "../steps.ts";
import { chooseBuildSystem } from "../systems/detect.ts";
import { sourceDepthOf } from "../systems/source-tree.ts";
import { cargoLanguage } from "./cargo.ts";
import { goLanguage } from "./go.ts";
import type { Language } from "./types.ts";

const LANGUAGES: Language[] = [cargoLanguage, goLanguage];

/** A build's use of a language's tool. */
export interface Use {
  language: Language;
  /** The projects that it may build, relative to the build folder. The main one is first. */
  folders: string[];
  /** Whether an automatic step runs the tool, and not a block or another build system. */
  isAutomatic: boolean;
}

/** How deep below the source folder projects are looked for. */
const DEPTH = 4;
const BUILD_FILE =
  /^((GNUm|m|M)akefile(\.am|\.in)?|CMakeLists\.txt|meson\.build|configure\.ac|pyproject\.toml|setup\.py|(build|make)\.sh)$/;
const NOT_A_PROJECT = /(^|\/)(vendor|testdata|tests?|fuzz|examples?|\.[^/]+)\//;

/** Finds the tools that the build will start. A lock file alone shows nothing: many C projects have one for bindings. */
export async function findUses({ project, recipe }: BuildContext): Promise<Use[]> {
  const paths: string[] = [];
  for await (const { path, stats } of project.walk(sourceDepthOf(project) + DEPTH)) {
    const name = posix.basename(path);
    if (stats.isFile() && (BUILD_FILE.test(name) || LANGUAGES.some((each) => isFileOf(each, name))))
      paths.push(path);
  }
  const { watch, test, ...blocks } = recipe.blocks;
  const scripts = Object.values(blocks).join("\n");
  const present = LANGUAGES.filter(
    (language) =>
      language.call.test(scripts) || paths.some((path) => isFileOf(language, posix.basename(path))),
  );
  if (present.length === 0) return [];

  // The configure phase reports a choice that cannot be made, unless a block has mended that by then.
  const choice = await chooseBuildSystem(project, recipe).catch((error) => {
    if (!(error instanceof RecipeFault)) throw error;
  });
  const top = posix.join(posix.relative(project.buildFolder, project.sourceFolder), choice?.folder ?? "");
  const buildFiles = await Promise.all(
    paths
      .filter((path) => posix.dirname(path) === top && BUILD_FILE.test(posix.basename(path)))
      .map(project.read),
  );
  return present.flatMap((language) => {
    const isChosen = choice?.system.name === language.tool;
    const isCalled =
      language.call.test(scripts) ||
      (project.toolchain.programs.has(language.tool) && buildFiles.some((text) => language.call.test(text)));
    if (!isChosen && !isCalled) return [];
    const folders = projectFolders(language, paths, top, scripts);
    return { language, folders, isAutomatic: isChosen && !("build" in blocks) };
  });
}

function isFileOf({ manifests, lockFile }: Language, name: string): boolean {
  return name === lockFile || manifests.includes(name);
}

/** The project at `top`, or else the nearest ones below it, and those that a script names. */
function projectFolders(
  { manifests, lockFile, isLockShared }: Language,
  paths: string[],
  top: string,
  scripts: string,
): string[] {
  const all = new Set(paths.filter((path) => manifests.includes(posix.basename(path))).map(posix.dirname));
  const hasLock = (folder: string): boolean => paths.includes(posix.join(folder, lockFile));
  const words = new Set(scripts.split(/[^\w.+-]+/));
  const others = [...all].filter((folder) => folder !== top);
  const named = others.filter((folder) => hasLock(folder) && words.has(posix.basename(folder)));
  if (all.has(top)) {
    const workspace = isLockShared && ancestorsOf(top).find((folder) => all.has(folder) && hasLock(folder));
    return [...new Set([(!hasLock(top) && workspace) || top, ...named])];
  }
  const outermost = others.filter(
    (folder) =>
      !NOT_A_PROJECT.test(`${posix.relative(top, folder)}/`.replaceAll("../", "")) &&
      !ancestorsOf(folder).some((ancestor) => all.has(ancestor)),
  );
  return [...new Set([...named, ...outermost])];
}

function ancestorsOf(folder: string): string[] {
  const parent = posix.dirname(folder);
  return folder === "." ? [] : [parent, ...ancestorsOf(parent)];
}
