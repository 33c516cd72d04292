import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import { generatedMakefile, plainMakefile } from "./make.ts";
import type { BuildSystem, Project } from "./types.ts";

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

export const configureScript: BuildSystem = {
  markers: ["configure"],
  option: "configure",
  async configure(project) {
    const folder = project.sourceFolder;
    const isAutoconf = await project.ask("head -n 20 configure | grep -i 'generated .*autoconf'", folder);
    const command = isAutoconf
      ? autoconfCommand(project)
      : commandLine("./configure", quote(`--prefix=${project.prefix}`), project.arguments.configure);
    // Zip files and some tarballs lose the execute bit.
    await project.ask("chmod u+x configure", folder);
    return { step: { folder, script: command, tools: [] }, tree: { driver: generatedMakefile, folder } };
  },
};

export const autoconfSources: BuildSystem = {
  markers: ["configure.ac", "configure.in"],
  option: "configure",
  async configure(project) {
    const folder = project.sourceFolder;
    return {
      step: { folder, script: `autoreconf -fi\n${autoconfCommand(project)}`, tools: ["autoreconf"] },
      tree: { driver: generatedMakefile, folder },
    };
  },
};

export const buildZsh: BuildSystem = {
  markers: ["project.zsh"],
  async configure({ sourceFolder: folder, ask }, files) {
    const tree = { driver: plainMakefile, folder };
    // Such projects often ship the Makefile that build.zsh made.
    if (files.includes("Makefile") && !(await ask("command -v build.zsh", folder))) return { tree };
    return { step: { folder, script: "build.zsh", tools: ["build.zsh"] }, tree };
  },
};
