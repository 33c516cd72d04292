import { isWithin, shown } from "../tree.ts";
import type { CheckInput, Rule } from "./rule.ts";

type LinkFault = "dangling" | "escaping";

function faultOf(
  path: string,
  { installation, slot, buildFolders, baseLinks }: CheckInput,
): LinkFault | undefined {
  const { outcome, path: end, climbsOut } = installation.follow(path);
  if (climbsOut) return "escaping";
  if (outcome === "loop") return "dangling";
  // A link to a folder above the slot escapes: the package lists that folder, but its contents are the system's.
  if (outcome === "found") return end !== slot && isWithin(slot, end) ? "escaping" : undefined;
  if (end === "/dev/null" || baseLinks.has(path)) return undefined;
  const isInBuild = buildFolders.some((folder) => isWithin(end, folder) && !isWithin(slot, folder));
  return isWithin(end, slot) && !isInBuild ? "dangling" : "escaping";
}

function linksWith(fault: LinkFault): Rule["find"] {
  return (input) =>
    [...input.installation.tree.values()]
      .filter((entry) => entry.type === "link")
      .filter(({ path }) => faultOf(path, input) === fault)
      .map(({ path, target }) => `${shown(path)} -> ${shown(target)}`);
}

export const danglingLink: Rule = {
  find: linksWith("dangling"),
  advice:
    "These lead to nothing that this recipe or its dependencies install. Mend the target or remove the link.",
};

export const escapingLink: Rule = {
  find: linksWith("escaping"),
  advice:
    'These lead to nothing in the packages or the base system. Make them relative, or start them with "$PREFIX" and never with "$PKG".',
};
