import { listInWords } from "../../lib/system/words.ts";
import { idOf, type Package } from "./records.ts";
import type { Source } from "./source.ts";

/**
 * Finds those of `among` that their repository now has only in another slot, where they are not installed. An upgrade
 * does not move them, since their paths would change and their settings would stay behind. `notes` say so, and how to follow.
 */
export function slotChanges(
  among: Package[],
  installed: Package[],
  { repository, serial, packages }: Source["index"],
): { moved: Package[]; notes: string[] } {
  const ids = new Set(packages.map(idOf));
  const present = new Set(installed.map(idOf));
  const slots = new Map(
    packages.filter((each) => !present.has(idOf(each))).map(({ name, slot }) => [name, slot]),
  );
  const moved = among.filter(
    (each) =>
      each.repository === repository && each.serial <= serial && !ids.has(idOf(each)) && slots.has(each.name),
  );
  const moveOf = ({ name, slot }: Package): string => `from the slot ${slot} to ${slots.get(name)}`;
  const notes = [...new Map(moved.map((each) => [moveOf(each), each.slot]))].map(([move, from]) => {
    const names = moved.filter((each) => moveOf(each) === move).map(({ name }) => name);
    return (
      `The repository ${repository} has moved ${listInWords(names)} ${move}. What is installed in ${from} stays, ` +
      `and gets no more upgrades. To follow, run package remove ${names.join(" ")} --slot ${from}, ` +
      `then package install ${names.join(" ")}, and copy your settings.`
    );
  });
  return { moved, notes };
}
