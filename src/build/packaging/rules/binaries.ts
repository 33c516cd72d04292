import { describeTarget, isPortable, sameTarget } from "../../../lib/elf/targets.ts";
import { elfOf, isWithin, normalised, type StagedEntry, type StagedFile, shown } from "../tree.ts";
import type { CheckInput, Rule } from "./rule.ts";

const EXECUTABLE = 0o111;

/** The regular files to check. Firmware is left out, because it runs on a device's own processor. */
function binaries({ installation }: CheckInput): (StagedEntry & StagedFile)[] {
  return [...installation.tree.values()]
    .filter((entry) => entry.type === "file")
    .filter(({ path }) => !path.includes("/lib/firmware/"));
}

export const wrongArchitecture: Rule = {
  obstacle: (input) =>
    input.target === undefined && binaries(input).some(({ elf, archive }) => elf ?? archive)
      ? "neither the triplet nor a C library shows what this architecture's ELF files look like"
      : undefined,
  find: ({ target, ...input }) =>
    binaries({ target, ...input }).flatMap(({ path, elf, archive }) => {
      const targets = elf ? [elf.target] : (archive?.targets ?? []);
      const wrong = target && targets.find((each) => !sameTarget(each, target) && !isPortable(each));
      return wrong ? [`${shown(path)} is for ${describeTarget(wrong)}, not ${describeTarget(target)}`] : [];
    }),
  advice: 'Compile with "$CC" and "$CXX", not with gcc or cc, and do not install prebuilt programs.',
};

export const damagedElf: Rule = {
  // Only executables and shared libraries count: another damaged ELF file may be sample data.
  find: (input) =>
    binaries(input)
      .filter(({ path, mode, damage }) => damage && (mode & EXECUTABLE || /\.so(\.[\d.]+)?$/.test(path)))
      .map(({ path, damage }) => `${shown(path)}: ${damage}`),
  advice: "Look for a step that cuts or edits these files after they are linked.",
};

export const missingSoname: Rule = {
  find: ({ needs, remarks }) =>
    needs
      .filter(({ from }) => from === "nowhere")
      .map(({ path, soname }) => `${shown(path)} needs ${shown(soname)}${remarks?.get(soname) ?? ""}`),
  advice:
    "No package and no base library provides these. Add the recipe that does to dependencies, or install " +
    'the library: in "$PREFIX/lib", or in a folder that the RPATH of its users names.',
};

export const buildRpath: Rule = {
  find: ({ installation, buildFolders, slot }) => {
    const isInBuild = (path: string): boolean =>
      buildFolders.some(
        (folder) => isWithin(path, folder) && !(isWithin(slot, folder) && isWithin(path, slot)),
      );
    // A relative path is wrong too: it was valid only in the folder where the linker ran.
    const isWrong = (path: string): boolean =>
      !path.startsWith("$") && (!path.startsWith("/") || isInBuild(normalised(path)));
    return [...installation.tree.values()].flatMap((entry) => {
      const { rpath = [], runpath = [], interpreter } = elfOf(entry) ?? {};
      const paths = { RPATH: rpath, RUNPATH: runpath, interpreter: interpreter ? [interpreter] : [] };
      return Object.entries(paths).flatMap(([kind, items]) =>
        items.filter(isWrong).map((item) => `${shown(entry.path)} has ${shown(item)} in its ${kind}`),
      );
    });
  },
  advice:
    'Whoever can make that folder chooses the code that these files load. Link with -Wl,-rpath,"$PREFIX/lib" ' +
    "or a path from $ORIGIN, and install with the build system rather than by copying from its tree.",
};
