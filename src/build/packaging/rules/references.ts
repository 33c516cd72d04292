import type { Reference } from "../file-needs.ts";
import { shown } from "../tree.ts";
import type { Rule } from "./rule.ts";

function unmet(kind: Reference["kind"], verb: string): Rule["find"] {
  return ({ fileNeeds, remarks }) => {
    const missing = fileNeeds.filter(
      (need) => need.kind === kind && need.from === "nowhere" && !need.isOptional,
    );
    return [
      ...new Set(
        missing.map(({ path, name }) => `${shown(path)} ${verb} ${shown(name)}${remarks?.get(name) ?? ""}`),
      ),
    ];
  };
}

export const missingInterpreter: Rule = {
  find: unmet("interpreter", "needs the missing interpreter"),
  advice:
    "No package and no base program is there. Add the interpreter's recipe to dependencies, or mend the #! line " +
    "in @post-install. To pass options through env, write env -S. A file that is not meant to be run needs only chmod -x.",
};

export const missingModule: Rule = {
  find: unmet("module", "requires the missing pkg-config module"),
  advice:
    "pkg-config refuses a module while one that it requires is absent. Add the recipe that has it to " +
    "build-dependencies, or take it out of Requires in @post-install.",
};

export const missingCmakeFile: Rule = {
  find: unmet("exported-file", "exports a target with the missing file"),
  advice:
    "find_package fails on a target whose file is absent. Install the file, add the recipe that has it to " +
    "build-dependencies, or configure the project without that target.",
};

export const missingRequirement: Rule = {
  find: unmet("requirement", "requires the missing module"),
  advice:
    "The project declares that it needs these to run. Add the recipes that have them to dependencies: " +
    "check-dependencies are not installed for users.",
};

export const stagingPath: Rule = {
  find: ({ installation }) =>
    [...installation.tree.values()].flatMap((entry) => {
      if (entry.type !== "file" || entry.contents?.stagedPath === undefined) return [];
      const { stagedPath } = entry.contents;
      // build-rpath reports a run path, with advice that fits it better.
      const runPath = [...(entry.elf?.rpath ?? []), ...(entry.elf?.runpath ?? [])];
      if (runPath.includes(stagedPath)) return [];
      return [`${shown(entry.path)} names the staging folder, in ${shown(stagedPath)}`];
    }),
  advice:
    'That folder is gone once the package is installed. Give the build "$PREFIX" as its prefix and "$PKG" only ' +
    'as DESTDIR, or mend a text file in @post-install with sed -i "s|$PKG||g" FILE.',
};
