import { AUTOMATIC_SPLITS } from "../../recipe/names.ts";
import { installedKib, oneLine } from "../conversion.ts";
import type { PackageMeta, PackageSummary } from "../meta.ts";
import { debVersion } from "./version.ts";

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

/** The Debian name for a package name or a `so:SONAME` item. The latter becomes the virtual package `so-SONAME`. */
export function debName(item: string): string {
  return item.toLowerCase().replace(/[^a-z0-9+.-]/g, "-");
}

export function controlOf(meta: PackageMeta, siblings: PackageSummary[]): string {
  const name = debName(meta.name);
  const version = debVersion(meta.version);
  const list = (items: string[], suffix: (item: string) => string = () => ""): string => {
    const others = items.filter((item) => debName(item) !== name);
    return [...new Set(others.map((item) => debName(item) + suffix(item)))].join(", ");
  };
  // Each split has its own rebuild number, so a sibling's exact version cannot be asked for.
  const isInStep = (item: string): boolean =>
    siblings.some((sibling) => sibling.name === item && sibling.version === meta.version);
  const family = [
    meta.recipe,
    ...AUTOMATIC_SPLITS.map((suffix) => `${meta.recipe}-${suffix}`),
    ...siblings.map((sibling) => sibling.name),
  ];
  return paragraphOf({
    Package: name,
    Source: meta.recipe === meta.name ? "" : debName(meta.recipe),
    Version: `${version}-${meta.release}`,
    Architecture: debArchitecture(meta.arch),
    Maintainer: meta.maintainer.trim() || "Unknown",
    "Installed-Size": String(installedKib(meta.manifest)),
    Depends: list(meta.dependencies, (item) => (isInStep(item) ? ` (>= ${version})` : "")),
    // Only recommended, since the base system may have other names for these packages, or no package manager
    // at all.
    Recommends: list(meta.baseDependencies.filter((item) => !item.startsWith("so:"))),
    Conflicts: list(meta.conflicts),
    Provides: list(meta.provides),
    // Lets a file move between a recipe's packages.
    Replaces: list(family, () => ` (<< ${version}-${meta.release})`),
    Priority: "optional",
    Homepage: meta.url,
    "Recipe-Version": meta.version,
    "Base-Dependencies": meta.baseDependencies.join(", "),
    Description: oneLine(meta.description) || meta.name,
  });
}

/** Empty fields are left out. */
export function paragraphOf(fields: Record<string, string>): string {
  return Object.entries(fields)
    .map(([field, value]) => (oneLine(value) === "" ? "" : `${field}: ${oneLine(value)}\n`))
    .join("");
}
