import { posix } from "node:path";
import { z } from "zod";
import { parseJson } from "../../lib/system/json.ts";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { walkUntrusted } from "../../lib/system/untrusted.ts";
import { listInWords } from "../../lib/system/words.ts";
import { cargoLanguage } from "../locked/cargo.ts";
import { goLanguage } from "../locked/go.ts";
import type { BuildContext } from "../steps.ts";
import { cmake, cmakeTree } from "../systems/cmake.ts";
import { autoconfSources, configureScript } from "../systems/configure.ts";
import { generatedMakefile, MAKEFILES, TEST_TARGET } from "../systems/make.ts";
import { meson, mesonTree } from "../systems/meson.ts";
import type { ConfiguredTree, TestStep } from "../systems/types.ts";
import { readEnd } from "../test-results.ts";

/** How deep below the source folder tests are looked for. */
const DEPTH = 4;
const LARGEST_FILE = 2 ** 20;
const TEST_FOLDER = /^((src|lib)\/)?(tests?|testsuite|test-suite|testing|unit[-_]?tests?|regress|t)(?=\/)/i;
/** Options such as BUILD_TESTING and enable-tests, but not INSTALL_TESTS, NO_TESTS or USE_LATEST. */
const TEST_OPTION =
  /^(?!.*(install|fuzz|valgrind|disable|skip|(^|[-_])no[-_]))(.*[-_]|build|enable|with)?(unit)?test(s|ing|suite)?$/i;
const TEST_PROGRAM = /(^|[-_/])(unit)?test|^check/;

/** The sources of a build in which no tests ran. Paths are relative to the source folder. */
interface Sources {
  context: BuildContext;
  tree: ConfiguredTree | undefined;
  /** The folder that was configured. */
  treeFolder: string;
  files: string[];
  programs: Set<string>;
  read(path: string): Promise<string>;
  /** The sentence that says which @check block runs `command` in the source folder. */
  runWith(command: string): string;
}

/**
 * If the sources plainly have tests, returns where they are and which line of the recipe would run them, to follow
 * "No tests ran, but". It starts no sandbox.
 */
export async function findUnusedTests(
  context: BuildContext,
  tree: ConfiguredTree | undefined,
  step: TestStep | undefined,
): Promise<string | undefined> {
  const sources = await sourcesOf(context, tree);
  const built = step?.isIdle && builtPrograms(sources, step.name);
  if (built) return built;
  for (const find of [ctestBelowTop, switchedOff, otherBuildSystem, cargoOrGo, testFolder, testSource]) {
    const advice = await find(sources);
    if (advice) return advice;
  }
  return undefined;
}

async function sourcesOf(context: BuildContext, tree: ConfiguredTree | undefined): Promise<Sources> {
  const { project, folders } = context;
  const base = posix.relative(project.buildFolder, project.sourceFolder);
  const files: string[] = [];
  const programs = new Set<string>();
  for await (const { path, stats } of walkUntrusted(folders.build, base.split("/").length + DEPTH)) {
    if (!stats.isFile() || (base !== "" && !path.startsWith(`${base}/`))) continue;
    const file = base === "" ? path : path.slice(base.length + 1);
    files.push(file);
    if (stats.mode & 0o100) programs.add(file);
  }
  const enter = base === "" ? "" : `cd ${quote(base).replaceAll(context.recipe.version, "%{version}")} && `;
  return {
    context,
    tree,
    treeFolder: posix.relative(project.sourceFolder, tree?.folder ?? project.sourceFolder) || ".",
    files,
    programs,
    read: (path) => readEnd(folders.build, posix.join(base, path), LARGEST_FILE),
    runWith: (command) => `To run them, add a @check block with the line \`${enter}${command}\`.`,
  };
}

/** The sentence that says how to give `tool` another argument, or with none, how to choose its build system. */
function setOption({ context }: Sources, tool: "cmake" | "meson" | "configure", argument = ""): string {
  const line = commandLine(`- ${tool}:`, context.project.arguments[tool], argument);
  if (!("configure" in context.recipe.blocks)) return `To run them, put the line \`${line}\` under options.`;
  return `To run them, use \`${commandLine(tool, argument)}\` in the @configure block.`;
}

/** The first of the files with one of these names whose text matches. */
async function findIn(sources: Sources, names: string[], pattern: RegExp): Promise<string | undefined> {
  for (const file of sources.files.filter((path) => names.includes(posix.basename(path)))) {
    if (pattern.test(await sources.read(file))) return file;
  }
  return undefined;
}

/** The test programs that an idle step, such as `make test`, has built. */
function builtPrograms({ programs, runWith }: Sources, step: string): string | undefined {
  const names = [...programs].filter((path) => !path.includes(".") && TEST_PROGRAM.test(path));
  if (names.length === 0) return undefined;
  const command = [step, ...names.map((name) => quote(`./${name}`))].join(" && ");
  return `${step} only builds ${listInWords(names)}. ${runWith(command)}`;
}

/** ctest finds no tests at the top if only a subfolder calls enable_testing(). */
async function ctestBelowTop(sources: Sources): Promise<string | undefined> {
  const file = await findIn(sources, ["CTestTestfile.cmake"], /^\s*add_test\(/m);
  const folder = file && posix.dirname(file);
  return folder && `ctest has some in ${folder}. ${sources.runWith(`cd ${quote(folder)} && ctest`)}`;
}

const mesonOptionsSchema = z.array(z.object({ name: z.string(), section: z.string(), value: z.unknown() }));

async function switchedOff(sources: Sources): Promise<string | undefined> {
  const { tree, treeFolder, read } = sources;
  const advise = (tool: "cmake" | "meson" | "configure", settings: string[]): string | undefined =>
    settings.length === 0
      ? undefined
      : `an option turns them on. ${setOption(sources, tool, settings.join(" "))}`;
  if (tree?.driver === cmakeTree) {
    const off = (await read(`${treeFolder}/CMakeCache.txt`)).matchAll(
      /^([\w-]+):BOOL=(?:OFF|NO|N|FALSE|0|)$/gim,
    );
    const names = Array.from(off, ([, name = ""]) => name).filter((name) => TEST_OPTION.test(name));
    return advise(
      "cmake",
      names.map((name) => `-D${name}=ON`),
    );
  }
  if (tree?.driver === mesonTree) {
    const options = mesonOptionsSchema.safeParse(
      parseJson(await read(`${treeFolder}/meson-info/intro-buildoptions.json`)),
    );
    const off = (options.data ?? []).filter(
      ({ name, section, value }) =>
        section === "user" && TEST_OPTION.test(name) && /^(false|disabled|auto)$/.test(String(value)),
    );
    const on = (value: unknown): string => (String(value) === "false" ? "true" : "enabled");
    return advise(
      "meson",
      off.map(({ name, value }) => `-D${name}=${on(value)}`),
    );
  }
  const flags = (await read("configure")).matchAll(/^ +(--enable-[\w-]+)/gm);
  const names = Array.from(flags, ([, flag = ""]) => flag).filter((flag) => TEST_OPTION.test(flag));
  return tree?.driver === generatedMakefile ? advise("configure", [...new Set(names)]) : undefined;
}

/** For each build system, the file that declares its tests, and how. */
const SYSTEMS = [
  {
    tool: "configure",
    driver: generatedMakefile,
    markers: [...configureScript.markers, ...autoconfSources.markers],
    file: "Makefile.am",
    tests: /^[ \t]*(TESTS *\+?=|check-local *:|AUTOMAKE_OPTIONS.*dejagnu)/m,
  },
  {
    tool: "cmake",
    driver: cmakeTree,
    markers: cmake.markers,
    file: "CMakeLists.txt",
    tests: /^[ \t]*(add_test|\w+_discover_tests) *\(/im,
  },
  {
    tool: "meson",
    driver: mesonTree,
    markers: meson.markers,
    file: "meson.build",
    tests: /^[ \t]*test *\(/m,
  },
] as const;

async function otherBuildSystem(sources: Sources): Promise<string | undefined> {
  const { tree, files, read, runWith, context } = sources;
  for (const { tool, driver, markers, file, tests } of SYSTEMS) {
    if (driver === tree?.driver || !markers.some((marker) => files.includes(marker))) continue;
    const found = await findIn(sources, [file], tests);
    if (!found) continue;
    const chosen = SYSTEMS.find((other) => other.tool !== tool && other.tool in context.recipe.options)?.tool;
    return `${found} has some. ${setOption(sources, tool)}${chosen ? ` Take out the item ${chosen}.` : ""}`;
  }
  if (tree?.driver !== cmakeTree && tree?.driver !== mesonTree) return undefined;
  const makefile = MAKEFILES.find((name) => files.includes(name));
  const text = makefile ? await read(makefile) : "";
  // TEST_TARGET does not match the Makefile that forwards to CMake's folder, whose targets share one rule.
  const target = TEST_TARGET.exec(text)?.[1];
  return target && `${makefile} has some. ${runWith(`make ${target}`)}`;
}

/** A recipe that builds and installs by hand has no automatic `cargo test` or `go test`. */
async function cargoOrGo(sources: Sources): Promise<string | undefined> {
  const { files, runWith, context } = sources;
  const scripts = Object.values(context.recipe.blocks).join("\n");
  if (files.includes("go.mod") && goLanguage.call.test(scripts)) {
    const file = files.find((each) => each.endsWith("_test.go") && !each.startsWith("vendor/"));
    if (file) return `${file} has some. ${runWith("go test ./...")}`;
  }
  if (!files.includes("Cargo.toml") || !cargoLanguage.call.test(scripts)) return undefined;
  for (const file of files.filter((each) => /^(src|tests)\/.*\.rs$/.test(each)))
    if ((await sources.read(file)).includes("#[test]")) return `${file} has some. ${runWith("cargo test")}`;
  return undefined;
}

async function testFolder(sources: Sources): Promise<string | undefined> {
  const folders = new Set(sources.files.flatMap((file) => TEST_FOLDER.exec(file)?.[0] ?? []));
  for (const folder of folders) {
    const command = await commandFor(sources, folder);
    if (command) return `the sources have some in ${folder}/. ${sources.runWith(command)}`;
  }
  const folder = [...folders].find((name) => name !== "t");
  return (
    folder &&
    `the sources have the folder ${folder}/. Add a @check block that runs its tests, or say "check: false".`
  );
}

async function commandFor({ files, programs, read }: Sources, folder: string): Promise<string | undefined> {
  const names = files.filter((file) => posix.dirname(file) === folder).map((file) => posix.basename(file));
  const has = (pattern: RegExp): string | undefined => names.find((name) => pattern.test(name));
  const start = (name: string): string => (programs.has(`${folder}/${name}`) ? "" : "sh ");
  const makefile = MAKEFILES.find((name) => names.includes(name));
  const text = makefile ? await read(`${folder}/${makefile}`) : "";
  if (makefile && !text.includes("generated by automake"))
    return commandLine(`make -C ${folder}`, TEST_TARGET.exec(text)?.[1] ?? "");
  const runner = has(/^(run|run[-_]?(all|tests?)[\w-]*|all|check|tests?)(\.sh)?$/);
  if (runner) return `${start(runner)}${folder}/${runner}`;
  if (has(/\.t$/)) return `prove -l ${folder}`;
  if (has(/\.bats$/)) return `bats ${folder}`;
  if (has(/^test.*\.py$/)) return `python3 -m unittest discover -s ${folder}`;
  const script = has(/\.(sh|test)$/);
  if (script) return `for t in ${folder}/*${posix.extname(script)}; do ${start(script)}"$t"; done`;
  if (!has(/\.c$/)) return undefined;
  const libraries = files.filter((file) => /^([^/]+\/)?(\.libs\/)?lib[\w+-]+\.a$/.test(file)).map(quote);
  const includes = [".", "include", "src"].filter((name) =>
    files.some((file) => posix.dirname(file) === name),
  );
  const compile = commandLine(
    "$CC",
    ...includes.map((name) => `-I${name}`),
    '-o "$t.bin" "$t"',
    ...libraries,
  );
  return `for t in ${folder}/*.c; do ${compile}; "$t.bin"; done`;
}

/** A file that make's built-in rule turns into a test program. */
function testSource({ files, programs, runWith }: Sources): string | undefined {
  const script = files.find((file) => /^(run[-_]?)?tests?\.sh$/.test(file));
  if (script)
    return `the sources have ${script}. ${runWith(`${programs.has(script) ? "./" : "sh "}${script}`)}`;
  const file = files.find((each) => /^tests?\.(c|cc|cpp)$/.test(each));
  const name = file && posix.parse(file).name;
  return name && `the sources have ${file}. ${runWith(`make ${name} && ./${name}`)}`;
}
