import { posix } from "node:path";
import { printable } from "../../lib/system/printable.ts";
import { listInWords } from "../../lib/system/words.ts";
import { type Recipe, runsCheck } from "../../recipe/model.ts";
import { hasOption } from "../../recipe/options.ts";
import { RecipeFault } from "../fault.ts";
import { GENERAL_SYSTEMS, LANGUAGE_SYSTEMS } from "./registry.ts";
import { listSourceFolder, sourceTreeOf, subtree } from "./source-tree.ts";
import type { BuildSystem, Project, SourceTree } from "./types.ts";

export interface Choice {
  system: BuildSystem;
  /** Where the project is, relative to the source folder: "" for that folder itself. */
  folder: string;
  /** The names in that folder. */
  files: string[];
  /** Why the first build system of the source folder was not taken, as a sentence for the log. */
  remark?: string;
}

/** What the choice depends on. */
export interface Situation {
  recipe: Pick<Recipe, "name" | "buildSystem" | "options" | "blocks" | "check" | "splits">;
  /** The names in the source folder. */
  files: string[];
  /** Called only if the names do not settle the choice, as it reads the whole tree. */
  tree(): Promise<SourceTree>;
  hasProgram(name: string): boolean;
}

/** Folders whose build files are not those of the project itself. */
const SIDE_FOLDER =
  /^(\..*|docs?|documentation|man|po|t|test(s|ing|suite)?|examples?|samples?|demos?|bench(marks?)?|fuzz\w*|contrib|debian|vendor|third[-_]?party|deps|external|subprojects|win(32|64|dows)?|msvc|(ms)?dos|os2|vms|mac(osx?)?)$/i;
/** Where several folders hold a project, the main one has the recipe's name or else one of these. */
const MAIN_FOLDERS = ["unix", "linux", "src", "source", "sources"];

/** Undefined if there is none. Throws if the one that the recipe names is not there, or if several folders have one. */
export async function chooseBuildSystem(project: Project, recipe: Recipe): Promise<Choice | undefined> {
  let tree: Promise<SourceTree> | undefined;
  return choose({
    recipe,
    files: await listSourceFolder(project),
    tree: () => (tree ??= sourceTreeOf(project)),
    hasProgram: (name) => project.toolchain.programs.has(name),
  });
}

export async function choose(situation: Situation): Promise<Choice | undefined> {
  const { recipe } = situation;
  if (recipe.buildSystem === "none") return undefined;
  const atTop = await chooseIn(situation);
  if (atTop) return atTop;
  if (recipe.buildSystem === undefined && installsByHand(recipe)) return undefined;
  const below = (await chooseBelow(situation, 1)) ?? (await chooseBelow(situation, 2));
  if (below) return below;
  if (recipe.buildSystem === undefined) return undefined;
  const markers = systemsFor(recipe).flatMap((system) => system.markers);
  throw new RecipeFault(
    `The recipe says build-system: ${recipe.buildSystem}, but the sources have no ${markers.join(" or ")}: correct it, or name the project's folder with dirname.`,
  );
}

/** Such a recipe may well be complete, and must not be given steps that it did not ask for. */
function installsByHand({ blocks }: Situation["recipe"]): boolean {
  const scripts = "build" in blocks ? [blocks.build, blocks["pre-install"], blocks["post-install"]] : [];
  return "install" in blocks || /\$\{?PKG\b|\/pkg\b/.test(scripts.join("\n"));
}

function systemsFor(recipe: Situation["recipe"]): BuildSystem[] {
  const all = [...GENERAL_SYSTEMS, ...LANGUAGE_SYSTEMS];
  if (recipe.buildSystem) return all.filter(({ name }) => name === recipe.buildSystem);
  return installsByHand(recipe) ? GENERAL_SYSTEMS : all;
}

async function chooseIn(situation: Situation): Promise<Choice | undefined> {
  const { recipe, files } = situation;
  const present = systemsFor(recipe).filter(({ markers }) => markers.some((name) => files.includes(name)));
  const [first] = present;
  if (!first) return undefined;
  const here = { folder: "", files };
  const asked = present.find(({ option }) => option !== undefined && hasOption(recipe.options, option));
  // A @configure block has made the choice, and the tree that it leaves will show which.
  if (asked || present.length === 1 || "configure" in recipe.blocks)
    return { ...here, system: asked ?? first };

  const tree = await situation.tree();
  // The flaws of the others are in how they install, which a recipe that installs by hand does not ask of them.
  const matters = ({ name }: BuildSystem): boolean => name === "configure" || !installsByHand(recipe);
  const flaws = await Promise.all(
    present.map((system) => (matters(system) ? system.flawIn?.(tree, reliesOnUsual(recipe)) : undefined)),
  );
  const [sound = first, ...others] = present.filter((_, index) => flaws[index] === undefined);
  const tested = await betterTested(situation, sound, others);
  if (tested)
    return { ...here, system: tested, remark: `Using ${tested.name}, since ${sound.name} has no tests.` };
  const remark = `Using ${sound.name}, since ${flaws[0]}.`;
  return { ...here, system: sound, ...(sound !== first && { remark }) };
}

/** Another build system builds in another folder and installs other files, and such a recipe may name either. */
function reliesOnUsual({ blocks, options, splits }: Situation["recipe"]): boolean {
  return (
    Object.keys(blocks).some((name) => name !== "watch" && name !== "test") ||
    ["make", "make install"].some((option) => hasOption(options, option)) ||
    splits.length > 0
  );
}

/** One of `others` that has tests, if `usual` has none. */
async function betterTested(
  { recipe, tree, hasProgram }: Situation,
  usual: BuildSystem,
  others: BuildSystem[],
): Promise<BuildSystem | undefined> {
  if (reliesOnUsual(recipe) || !runsCheck(recipe) || !usual.tests || (await usual.tests.findIn(await tree())))
    return undefined;
  for (const other of others) {
    if (other.name === usual.name || !other.tests?.tools.every(hasProgram)) continue;
    // A Makefile beside configure is one that it reads, or one that it left on the author's machine.
    if (usual.name === "configure" && other.name === "make") continue;
    if (await other.tests.findIn(await tree())) return other;
  }
  return undefined;
}

async function chooseBelow(situation: Situation, depth: number): Promise<Choice | undefined> {
  const tree = await situation.tree();
  const { name } = situation.recipe;
  const isOwn = (folder: string): boolean => folder === name || !SIDE_FOLDER.test(folder);
  const folders = tree.files
    .map((file) => file.split("/"))
    .filter((names) => names.length === depth + 1 && names.slice(0, depth).every(isOwn))
    .map((names) => names.slice(0, depth).join("/"));
  const found: Choice[] = [];
  for (const folder of new Set(folders)) {
    const below = subtree(tree, folder);
    const files = [...new Set(below.files.map((file) => file.split("/", 1)[0] ?? ""))];
    const choice = await chooseIn({ ...situation, files, tree: async () => below });
    const remark = `The project is in the folder ${folder}. ${choice?.remark ?? ""}`.trimEnd();
    if (choice) found.push({ ...choice, folder, remark });
  }
  if (found.length <= 1) return found[0];
  const [main] = [name, ...MAIN_FOLDERS].flatMap((each) =>
    found.filter(({ folder }) => posix.basename(folder) === each),
  );
  if (main || Object.keys(situation.recipe.blocks).some((block) => /configure|build|install/.test(block)))
    return main;
  const choices = found.map(({ folder }) => `${printable(folder)}/`);
  throw new RecipeFault(
    `No build system was found at the top of the sources, but ${listInWords(choices, 5)} each have one: choose a folder with dirname.`,
  );
}
