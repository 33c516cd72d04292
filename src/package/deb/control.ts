import { AUTOMATIC_SPLITS } from "../../recipe/names.ts";
import {
  type Conversion,
  describeTransitional,
  installedKib,
  oneLine,
  replacedByRecipe,
  type Transitional,
} from "../conversion.ts";
import { constraintsOf } from "../relations.ts";
import { debName } from "./apt.ts";
import { debRelations, fullDebVersion, withEpoch } from "./version.ts";

const ARCHITECTURES = new Map(
  Object.entries({
    x86_64: "amd64",
    aarch64: "arm64",
    armv7: "armhf",
    armv7l: "armhf",
    armv5: "armel",
    i586: "i386",
    i686: "i386",
    x86: "i386",
    ppc64le: "ppc64el",
    powerpc64le: "ppc64el",
    loongarch64: "loong64",
  }),
);

export function debArchitecture(arch: string): string {
  return ARCHITECTURES.get(arch) ?? arch.toLowerCase().replace(/[^a-z0-9]/g, "-");
}

export function controlOf({ meta, siblings, libraries, superseded, succession }: Conversion): string {
  const name = debName(meta.name);
  const version = fullDebVersion(meta);
  /** Each item once for each of its relations, or by itself if it has none. */
  const related = (item: string, ...relations: string[]): string[] => {
    if (debName(item) === name) return [];
    return relations.length === 0 ? [debName(item)] : relations.map((each) => `${debName(item)} (${each})`);
  };
  const joined = (...lists: string[][]): string => [...new Set(lists.flat())].join(", ");
  const list = (items: string[]): string => joined(...items.map((item) => related(item)));
  // Each split has its own rebuild number, so a sibling's exact version cannot be asked for.
  const isInStep = (item: string): boolean =>
    siblings.some((sibling) => sibling.name === item && withEpoch(sibling) === withEpoch(meta));
  const limitsOn = (item: string): string[] => [
    ...(isInStep(item) ? [`>= ${withEpoch(meta)}`] : []),
    ...constraintsOf(meta, item).flatMap(debRelations),
  ];
  // Exact versions, as a range could also cover Debian's own package of that name.
  const formerOwners = (which: "versions" | "outdated"): string[] =>
    succession.formerOwners.flatMap((owner) =>
      owner[which].flatMap((each) => related(owner.name, `= ${each}`)),
    );
  const family = [
    meta.recipe,
    ...AUTOMATIC_SPLITS.map((suffix) => `${meta.recipe}-${suffix}`),
    ...siblings.map((sibling) => sibling.name),
  ];
  return paragraphOf({
    Package: name,
    Source: meta.recipe === meta.name ? "" : debName(meta.recipe),
    Version: version,
    Architecture: debArchitecture(meta.arch),
    Maintainer: meta.maintainer.trim() || "Unknown",
    "Installed-Size": String(installedKib(meta.manifest)),
    Depends: joined(...meta.dependencies.map((item) => related(item, ...limitsOn(item)))),
    // Only recommended, since the base system may have other names for these packages, or no package manager
    // at all.
    Recommends: list(meta.baseDependencies.filter((item) => !item.startsWith("so:"))),
    // A version in `Depends` would shut out other providers of a library's name.
    Breaks: joined(
      ...libraries.map((library) => related(library.name, `<< ${fullDebVersion(library)}`)),
      ...superseded.map((old) => related(old.name, `<= ${old.lastVersion}`)),
      formerOwners("outdated"),
    ),
    Conflicts: list(meta.conflicts),
    Provides: list(meta.provides),
    // Lets a file move between a recipe's packages, and to them from those that they replace or that had it.
    Replaces: joined(
      ...family.map((item) => related(item, `<< ${version}`)),
      ...replacedByRecipe(meta, siblings).map((item) => related(item)),
      formerOwners("versions"),
    ),
    Priority: "optional",
    Homepage: meta.url,
    "Recipe-Version": meta.version,
    "Base-Dependencies": meta.baseDependencies.join(", "),
    Description: oneLine(meta.description) || meta.name,
  });
}

/** `+` sorts above the end of a revision, and below the `.` of a rebuild number. */
export function transitionalVersion({ lastVersion, skips }: Transitional): string {
  return `${lastVersion}+replaced${skips + 1}`;
}

export function transitionalControlOf(transitional: Transitional): string {
  return paragraphOf({
    Package: debName(transitional.name),
    Version: transitionalVersion(transitional),
    Architecture: debArchitecture(transitional.arch),
    Maintainer: "Unknown",
    Depends: transitional.successors.map(debName).join(", "),
    // For this section, apt moves the mark "installed by hand" to the dependencies, so `autoremove` spares them.
    Section: "oldlibs",
    Priority: "optional",
    Description: describeTransitional(transitional),
  });
}

/** Empty fields are left out. */
export function paragraphOf(fields: Record<string, string>): string {
  return Object.entries(fields)
    .map(([field, value]) => (oneLine(value) === "" ? "" : `${field}: ${oneLine(value)}\n`))
    .join("");
}
