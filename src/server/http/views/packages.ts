import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { exists } from "../../../lib/system/files.ts";
import type { IndexEntry, ManifestEntry, PackageMeta } from "../../../package/meta.ts";
import type { BranchStatus } from "../../coordinator/branch/status.ts";
import { found } from "../../coordinator/refusal.ts";
import type { Build } from "../../store/builds.ts";
import type { Store } from "../../store/store.ts";
import type { Services } from "../app-types.ts";
import type {
  BuiltPackageView,
  FileView,
  PackageDetailView,
  PublishedPackageView,
} from "../schemas/dashboard.ts";

/** Undefined until the package has been signed and written. */
export function publishedPackage(store: Store, build: Build, name: string): PublishedPackageView | undefined {
  const item = build.packages.find((candidate) => candidate.name === name);
  const stored = item && store.publications.file(build, item.contentHash)?.entry;
  if (!stored) return undefined;
  const entry: IndexEntry = JSON.parse(stored);
  const { id, repository, arch } = build;
  return { ...entry, repository, build: id, download: `repo/${repository}/${arch}/${entry.file}` };
}

/** What needs a published package, by its name or by anything that it provides. */
export function dependentsOf(
  item: PublishedPackageView,
  branch: BranchStatus,
  arch: string,
): Pick<PackageDetailView, "neededBy" | "neededToBuild"> {
  const provided = new Set([item.name, ...item.provides]);
  const namesIt = (names: string[] = []): boolean => names.some((name) => provided.has(name));
  const packages = [...branch.published(arch).values()].flatMap((artifact) => artifact.packages);
  const recipes = [...(branch.graphs.get(arch)?.values() ?? [])].map((node) => node.recipe);
  return {
    neededBy: packages
      .filter(({ name, dependencies }) => name !== item.name && namesIt(dependencies))
      .map(({ name }) => name)
      .sort(),
    neededToBuild: recipes
      .filter((each) => [each.buildDependencies, each.checkDependencies, each.testDependencies].some(namesIt))
      .map(({ name }) => name)
      .filter((name) => name !== item.recipe)
      .sort(),
  };
}

export function builtPackages({ store, layout }: Services, build: Build): Promise<BuiltPackageView[]> {
  const { metas, before, earlier } = withEarlier(store, build);
  const views = metas.map(async (meta) => {
    const old = earlier.find(({ name }) => name === meta.name);
    const published = publishedPackage(store, build, meta.name);
    // Files that the index no longer names are removed after a while.
    const isServed = published && (await exists(join(layout.repoArch(build), published.file)));
    return {
      name: meta.name,
      download: isServed ? published.download : null,
      ...measure(meta),
      previous: old && before !== undefined ? { build: before, version: old.version, ...measure(old) } : null,
    };
  });
  return Promise.all(views);
}

/** A package's files and links, sorted by path, including those removed since the previous passed build. */
export function packageFiles(store: Store, build: Build, name: string): FileView[] {
  const { metas, earlier } = withEarlier(store, build);
  const named = (meta: PackageMeta): boolean => meta.name === name;
  const now = filesOf(found(metas.find(named), `package ${name} in build ${build.id}`));
  const old = earlier.find(named);
  const before = old ? filesOf(old) : now;
  return [...new Map([...before, ...now])]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([path, entry]) => ({
      path,
      mode: entry.mode,
      size: entry.type === "file" ? entry.size : null,
      target: entry.type === "link" ? entry.target : null,
      change: changeOf(before.get(path), now.get(path)),
      growth: sizeOf(now.get(path)) - sizeOf(before.get(path)),
    }));
}

function withEarlier(
  store: Store,
  build: Build,
): { metas: PackageMeta[]; before: number | undefined; earlier: PackageMeta[] } {
  if (build.state !== "passed") return { metas: [], before: undefined, earlier: [] };
  const before = store.dashboard.passedBefore(build);
  const earlier = before === undefined ? [] : store.outputs.metas(before);
  return { metas: store.outputs.metas(build.id), before, earlier };
}

function filesOf({ manifest }: PackageMeta): Map<string, ManifestEntry> {
  return new Map(manifest.filter(({ type }) => type !== "directory").map((entry) => [entry.path, entry]));
}

function measure(meta: PackageMeta): { files: number; size: number } {
  return { files: filesOf(meta).size, size: meta.manifest.reduce((sum, entry) => sum + sizeOf(entry), 0) };
}

function sizeOf(entry: ManifestEntry | undefined): number {
  return entry?.type === "file" ? entry.size : 0;
}

function changeOf(before: ManifestEntry | undefined, now: ManifestEntry | undefined): FileView["change"] {
  if (!before) return "added";
  if (!now) return "removed";
  return isDeepStrictEqual(before, now) ? "none" : "changed";
}
