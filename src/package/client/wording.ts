import { count } from "../../lib/system/words.ts";
import type { IndexEntry } from "../meta.ts";
import type { Change, Outcome } from "./apply.ts";
import { titleOf } from "./records.ts";
import { triggerText } from "./triggers.ts";
import type { Problem } from "./verify.ts";

export function outcomeText({ changes, held, baseDependencies, notes, triggers = [] }: Outcome): string[] {
  const lines = [
    ...changes.map(changeText),
    ...held.map(({ name, slot, reason }) => `Held back ${name} in ${slot}: ${reason}`),
    ...notes,
    ...triggers.map(triggerText),
  ];
  if (baseDependencies.length > 0) lines.push(`Needed from the base system: ${baseDependencies.join(", ")}`);
  return lines.length > 0 ? lines : ["Nothing to do."];
}

function changeText({ action, name, slot, from, to }: Change): string {
  return {
    install: `Installed ${name} ${to} in ${slot}`,
    reinstall: `Reinstalled ${name} ${to} in ${slot}`,
    upgrade: `Upgraded ${name} from ${from} to ${to} in ${slot}`,
    downgrade: `Downgraded ${name} from ${from} to ${to} in ${slot}, because the repository went back to it`,
    remove: `Removed ${name} ${from} from ${slot}`,
  }[action];
}

export function listingText(packages: IndexEntry[]): string[] {
  const widest = (textOf: (entry: IndexEntry) => string): number =>
    packages.reduce((most, entry) => Math.max(most, textOf(entry).length), 0);
  const [titleWidth, slotWidth] = [widest(titleOf), widest(({ slot }) => slot)];
  return packages.map((entry) =>
    `${titleOf(entry).padEnd(titleWidth)}  ${entry.slot.padEnd(slotWidth)}  ${entry.description}`.trimEnd(),
  );
}

export function detailsText(packages: (IndexEntry & { installed: boolean })[]): string[] {
  return packages.flatMap((entry) => {
    const { description, url, license, maintainer, recipe, arch, slot, dependencies, provides, conflicts } =
      entry;
    const details = {
      ...{ description, url, license, maintainer, recipe, arch, slot, dependencies, provides, conflicts },
      constraints: entry.constraints ?? [],
      replaces: entry.replaces ?? [],
      ...{ users: entry.users ?? [], groups: entry.groups ?? [], triggers: entry.triggers ?? [] },
      "from the base system": entry.baseDependencies,
      file: `${entry.file} (${count(entry.size, "byte")})`,
    };
    const lines = Object.entries(details)
      .filter(([, value]) => value.length > 0)
      .map(([key, value]) => `  ${key}: ${[value].flat().join(", ")}`);
    return [`${titleOf(entry)} (${entry.installed ? "installed" : "available"})`, ...lines];
  });
}

export function problemsText({ packages, problems }: { packages: number; problems: Problem[] }): string[] {
  const mend = problems.length > 0 ? " To mend a package, use install --reinstall." : "";
  return [
    ...problems.map(({ name, path, problem }) => `${name}: ${path} ${problem}`),
    `${count(problems.length, "problem")} in ${count(packages, "package")}.${mend}`,
  ];
}
