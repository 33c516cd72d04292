import type { PackageSummary } from "../../../package/meta.ts";
import { shown } from "../tree.ts";
import type { Rule } from "./rule.ts";

function excludes(one: PackageSummary, other: PackageSummary): boolean {
  return [other.name, ...other.provides].some((name) => one.conflicts.includes(name));
}

export const fileConflict: Rule = {
  find: ({ packages, installation }) => {
    const ours = new Map(
      packages.flatMap((each) => each.entries.map((entry) => [entry.path, { ...each, entry }])),
    );
    // The rest of a base is left out, so that one push can move a file between two of its recipes.
    return installation.declared.flatMap((other) =>
      other.manifest.flatMap(({ path, type }) => {
        const own = ours.get(`/${path}`);
        if (!own || (type === "directory" && own.entry.type === "directory")) return [];
        if (excludes(own.summary, other) || excludes(other, own.summary)) return [];
        return [`${shown(`/${path}`)} is in both ${own.summary.name} and ${other.name}`];
      }),
    );
  },
  advice: "Remove or rename these in @post-install, or name the other package in the conflicts of this one.",
};

export const emptySplit: Rule = {
  find: ({ emptySplits }) => emptySplits.map((name) => `%split ${name} gets no file`),
  advice:
    "Its files must be whole paths such as %{prefix}/bin/tool, without wildcards, and its file-patterns " +
    "regular expressions. A file goes to the first %split that asks for it.",
};
