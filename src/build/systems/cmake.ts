import { posix } from "node:path";
import { commandLine, quote } from "../../lib/system/shell-words.ts";
import type { Toolchain } from "../toolchain.ts";
import { findTestTarget, MAKEFILES } from "./make.ts";
import { freeBuildFolder } from "./out-of-source.ts";
import { findFile } from "./source-tree.ts";
import type { BuildSystem, Driver, Project } from "./types.ts";

export const CMAKE_TOOLCHAIN_FILE = "toolchain.cmake";

const CMAKE_FILE = /^CMakeLists\.txt$|\.cmake$/;
const DECLARES_TESTS = /^[ \t]*((add_test|\w+_discover_tests) *\(|add_custom_target *\( *(check|test)\s)/im;

/**
 * Prints the number of tests, and whether a test's program is missing. In a cross build ctest looks only for the
 * emulator, so the program that follows it is looked for here.
 */
const LIST_TESTS = `listed=$(ctest -N -V 2>&1); [ $? -le 128 ] || exit 137
  printf '%s\\n' "$listed" | grep -E '^(Total Tests|Could not find exec)'
  printf '%s\\n' "$listed" | sed -n 's|^[0-9]*: Test command: [^ ]*env "\\(/[^"]*\\)".*|\\1|p' |
    while read -r program; do [ -e "$program" ] || echo "Could not find $program"; done`;

/**
 * CMake's toolchain file for a cross build. It names no compilers or flags, as CMake takes those from the
 * environment.
 */
export function cmakeToolchainFile({ triplet, canRunPrograms }: Toolchain): string {
  return [
    "set(CMAKE_SYSTEM_NAME Linux)",
    `set(CMAKE_SYSTEM_PROCESSOR "${triplet.split("-")[0]}")`,
    `list(APPEND CMAKE_SYSTEM_PREFIX_PATH "/usr/${triplet}")`,
    // The kernel starts qemu by itself (binfmt_misc), but try_run requires an emulator to be set, so `env` stands in.
    canRunPrograms ? "set(CMAKE_CROSSCOMPILING_EMULATOR env)" : "",
    "",
  ].join("\n");
}

const passedOn = (words: string): string => words && `-- ${words}`;

export const cmakeTree: Driver = {
  build: ({ jobs, arguments: given }, folder) => ({
    folder,
    script: commandLine(`cmake --build . -j ${jobs}`, passedOn(given.make)),
    tools: ["cmake"],
  }),
  async check(project, folder) {
    const listing = await project.ask(LIST_TESTS, folder);
    const hasTests = /^Total Tests: [1-9]/m.test(listing);
    const isBuilt = !listing.includes("Could not find");
    const ctest = { folder, name: "ctest", tools: ["ctest"], writesReport: true };
    if (hasTests && isBuilt) return { ...ctest, script: "ctest --output-on-failure" };

    const target = (await findTestTarget(project, folder, "make"))?.target;
    const hasCheckTarget = target === "check";
    const buildTarget = (target: string): string => `cmake --build . -j ${project.jobs} --target ${target}`;
    if (!hasTests) {
      // Where ctest is enabled, the target `test` is CMake's own, and only runs ctest.
      if (!target || (!hasCheckTarget && (await project.ask("ls CTestTestfile.cmake", folder))))
        return undefined;
      const script = `cmake --build . --target ${target}`;
      return { folder, script, name: `make ${target}`, tools: ["cmake"], writesReport: false };
    }
    // Test programs that are not part of `all` are usually built, and run, by `check`. ctest then judges.
    const prepare = hasCheckTarget ? `${buildTarget("check")} || :` : buildTarget("all");
    return { ...ctest, script: `${prepare}\nctest --output-on-failure` };
  },
  install: async (project, folder) => ({
    folder,
    script: commandLine(
      `DESTDIR=${quote(project.stagingFolder)} cmake --build . --target ${await installTarget(project, folder)}`,
      passedOn(project.arguments["make install"]),
    ),
    tools: ["cmake"],
  }),
};

/**
 * With Makefiles, `install` goes through every target again, one at a time, and `install/fast` does not. That is safe
 * only if the automatic step has built them all, and no block can have changed anything since.
 */
async function installTarget(
  { recipe, arguments: given, buildFolder, read }: Project,
  folder: string,
): Promise<string> {
  const mayBeUnbuilt =
    ["build", "check", "pre-install"].some((block) => block in recipe.blocks) || given.make !== "";
  if (mayBeUnbuilt) return "install";
  const makefile = await read(posix.relative(buildFolder, posix.join(folder, "Makefile")));
  return /^install\/fast:/m.test(makefile) ? "install/fast" : "install";
}

/**
 * A Makefile that forwards to CMake's build folder, so that a block can run `make` in the source folder as after
 * `cmake .`.
 */
function forwardingMakefile(folder: string): string {
  const forward = `\t$(MAKE) -C ${folder} $@\n`;
  return `.PHONY: all check test install\nall check test install:\n${forward}.DEFAULT:\n${forward}`;
}

export const cmake: BuildSystem = {
  name: "cmake",
  markers: ["CMakeLists.txt"],
  option: "cmake",
  flawIn: async (sources) =>
    sources.files.includes("CMakeLists.txt") && !(await findFile(sources, CMAKE_FILE, /install/i))
      ? "CMakeLists.txt installs nothing"
      : undefined,
  tests: { findIn: (sources) => findFile(sources, CMAKE_FILE, DECLARES_TESTS), tools: ["cmake", "ctest"] },
  async configure(project, files) {
    const { sourceFolder, prefix, arguments: given } = project;
    const name = freeBuildFolder(files);
    const configure = commandLine(
      `cmake -S . -B ${name}`,
      quote(`-DCMAKE_INSTALL_PREFIX=${prefix}`),
      "-DCMAKE_INSTALL_LIBDIR=lib",
      // Release would override CFLAGS, and its NDEBUG empties tests that are written with assert.
      "-DCMAKE_BUILD_TYPE=None",
      given.cmake,
    );
    if (!MAKEFILES.some((file) => files.includes(file))) {
      await project.ask(`printf %s ${quote(forwardingMakefile(name))} >Makefile`, sourceFolder);
    }
    return {
      step: { folder: sourceFolder, script: configure, tools: ["cmake"] },
      tree: { driver: cmakeTree, folder: posix.join(sourceFolder, name) },
    };
  },
};
