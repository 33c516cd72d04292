import type { PackageMeta } from "../package/meta.ts";
import { inConflict } from "../package/relations.ts";
import type { Artifact } from "./artifact.ts";

/** A path that a package installs. Any number of packages may have a folder, but only one may have anything else. */
export interface OwnedPath {
  path: string;
  isFolder: boolean;
  recipe: string;
  package: string;
}

/** Two packages that could not be installed together, because each has this path. */
export interface SharedPath {
  own: OwnedPath;
  other: OwnedPath;
}

/** Who owns which path, on one architecture. */
export interface FileOwners {
  pathsOf(build: number): OwnedPath[];
  /** Where the build's packages collide with published ones of other recipes. */
  sharedWithPublished(build: number): SharedPath[];
}

export function pathsIn(packages: readonly PackageMeta[]): OwnedPath[] {
  return packages.flatMap(({ name, recipe, manifest }) =>
    manifest.map(({ path, type }) => ({ path, isFolder: type === "directory", recipe, package: name })),
  );
}

/** The paths of a set of builds, for finding what another build shares with them. */
export class PathIndex {
  readonly #files = new Map<string, OwnedPath[]>();
  readonly #folders = new Map<string, OwnedPath[]>();

  add(paths: OwnedPath[]): void {
    for (const owned of paths) {
      const owners = owned.isFolder ? this.#folders : this.#files;
      owners.get(owned.path)?.push(owned) ?? owners.set(owned.path, [owned]);
    }
  }

  sharedWith(paths: OwnedPath[]): SharedPath[] {
    return paths.flatMap((own) =>
      [...(this.#files.get(own.path) ?? []), ...((!own.isFolder && this.#folders.get(own.path)) || [])]
        .filter((other) => other.recipe !== own.recipe)
        .map((other) => ({ own, other })),
    );
  }
}

/**
 * Packages that declare a conflict are never installed together, so they may share paths. So may the splits of two
 * recipes whose main packages do, as a library and its fork share their headers.
 */
export function isDeclared({ own, other }: SharedPath, builds: ReadonlyMap<string, Artifact>): boolean {
  return (["package", "recipe"] as const).some((level) => {
    const [one, another] = [own, other].map((owned) =>
      builds.get(owned.recipe)?.packages.find(({ name }) => name === owned[level]),
    );
    return one !== undefined && another !== undefined && inConflict(one, another);
  });
}

/** A clause about the first of these, which all belong to one build. */
export function describeShared([first, ...rest]: [SharedPath, ...SharedPath[]]): string {
  const { own, other } = first;
  const others = new Set(rest.map((each) => each.own.path).filter((path) => path !== own.path)).size;
  const paths = `/${own.path}${others > 0 ? ` (and ${others} more)` : ""}`;
  return `${own.package} and ${other.package} would both own ${paths}; leave it out of one, or declare "conflicts: ${other.package}"`;
}
