import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { generatedMakefile, plainMakefile } from "./make.ts";
import { findFile } from "./source-tree.ts";
import { isStub } from "./stub.ts";
import type { BuildSystem, Project, SourceTree } from "./types.ts";

const MAKE_INPUT = /makefile|\.(am|mk|mak)(\.in)?$/i;
const DECLARES_TESTS = /^[ \t]*(TESTS *\+?=|check-local *:|AUTOMAKE_OPTIONS.*dejagnu)/m;
const TEST_RULE = /^([\w -]{1,200} )?(check|test)( [\w -]{0,200})?:(?!=)/m;

async function findTests(sources: SourceTree): Promise<string | undefined> {
  // Automake gives every Makefile.in a check target.
  const isAutomake = sources.files.includes("Makefile.am");
  return (
    (await findFile(sources, MAKE_INPUT, DECLARES_TESTS)) ??
    findFile(sources, isAutomake ? /\.am$/ : new RegExp(`${MAKE_INPUT.source}|^configure$`, "i"), TEST_RULE)
  );
}

function autoconfCommand({ prefix, toolchain, arguments: given }: Project): string {
  return commandLine(
    "./configure",
    quote(`--prefix=${prefix}`),
    quote(`--libdir=${posix.join(prefix, "lib")}`),
    // --build is left out on purpose: autoconf then detects that it can run the target's programs, instead of
    // guessing their results.
    toolchain.isCross ? quote(`--host=${toolchain.triplet}`) : "",
    given.configure,
  );
}

const TOOL_VARIABLES = ["CC", "CXX", "AR", "CPPFLAGS", "CFLAGS", "CXXFLAGS", "LDFLAGS"];

/** Some scripts ignore the environment and take `CC=...` as an argument. Others refuse that, so each is looked for. */
async function handWrittenCommand(project: Project): Promise<string> {
  const { buildFolder, sourceFolder, prefix, read, arguments: given } = project;
  const script = await read(posix.join(posix.relative(buildFolder, sourceFolder), "configure"));
  const taken = TOOL_VARIABLES.filter((name) => new RegExp(`^[ \\t]*${name}=\\*\\)`, "m").test(script));
  const assignments = taken.map((name) => `${name}="$${name}"`);
  return commandLine("./configure", quote(`--prefix=${prefix}`), ...assignments, given.configure);
}

export const configureScript: BuildSystem = {
  name: "configure",
  markers: ["configure"],
  option: "configure",
  flawIn: async (sources, isReliedOn) =>
    (await isStub(sources, isReliedOn)) ? "configure is only a stub" : undefined,
  tests: { findIn: findTests, tools: ["make"] },
  async configure(project) {
    const folder = project.sourceFolder;
    const isAutoconf = await project.ask("head -n 20 configure | grep -i 'generated .*autoconf'", folder);
    const command = isAutoconf ? autoconfCommand(project) : await handWrittenCommand(project);
    // Zip files and some tarballs lose the execute bit.
    await project.ask("chmod u+x configure", folder);
    return { step: { folder, script: command, tools: [] }, tree: { driver: generatedMakefile, folder } };
  },
};

export const autoconfSources: BuildSystem = {
  name: "configure",
  markers: ["configure.ac", "configure.in"],
  option: "configure",
  flawIn: async ({ files }) =>
    files.some((file) => MAKE_INPUT.test(posix.basename(file)))
      ? undefined
      : "configure.ac has no Makefile to write",
  tests: { findIn: findTests, tools: ["autoreconf", "make"] },
  async configure(project) {
    const folder = project.sourceFolder;
    return {
      step: { folder, script: `autoreconf -fi\n${autoconfCommand(project)}`, tools: ["autoreconf"] },
      tree: { driver: generatedMakefile, folder },
    };
  },
};

export const buildZsh: BuildSystem = {
  name: "build.zsh",
  markers: ["project.zsh"],
  async configure({ sourceFolder: folder, ask }, files) {
    const tree = { driver: plainMakefile, folder };
    // Such projects often ship the Makefile that build.zsh made.
    if (files.includes("Makefile") && !(await ask("command -v build.zsh", folder))) return { tree };
    return { step: { folder, script: "build.zsh", tools: ["build.zsh"] }, tree };
  },
};
