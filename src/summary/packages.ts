import { unpackedBytes } from "../package/contents.ts";
import type { PackageMeta } from "../package/meta.ts";
import { type Found, groupBy, mergeArchitectures, without } from "./differences.ts";
import type { PackageChange } from "./schema.ts";

/** What a passed build made. */
export interface Output {
  metas: PackageMeta[];
  /** By soname, the symbols that the library exports. */
  exports: Record<string, string[]>;
}

export interface OutputPair {
  arch: string;
  before: Output | undefined;
  after: Output | undefined;
}

type Finding = Omit<Found, "arch">;

/** The packages of one recipe that differ. `expectedNeeds` are dependencies whose coming or going is no news. */
export function comparePackages(pairs: OutputPair[], expectedNeeds: string[] = []): PackageChange[] {
  const all = pairs.flatMap(({ arch, before, after }) => {
    const metas = [...(after?.metas ?? []), ...(before?.metas ?? [])];
    const ownNames = metas.flatMap(({ name, provides }) => [name, ...provides]);
    return [...new Set(metas.map(({ name }) => name))].map((name) => {
      const [old, now] = [before, after].map((output) => output?.metas.find((meta) => meta.name === name));
      // Every need of a new package is new. Only those on other recipes or on the base system are worth a line.
      const expected = [...expectedNeeds, ...ownNames.filter((item) => !old || item.startsWith("so:"))];
      const findings = [
        ...compareSonames(old, now),
        ...(before && after && now ? compareSymbols(before, after, now) : []),
        ...(now ? [...compareNeeds(old, now, expected), ...compareFiles(old, now)] : []),
      ];
      return { name, arch, old, now, found: findings.map((finding) => ({ ...finding, arch })) };
    });
  });
  const sizeOf = (meta: PackageMeta | undefined) => unpackedBytes(meta?.manifest ?? []);
  return groupBy(all, ({ name }) => name)
    .map(
      (sides): PackageChange => ({
        name: sides[0].name,
        change: sides.every(({ old }) => !old)
          ? "added"
          : sides.every(({ now }) => !now)
            ? "removed"
            : "changed",
        sizes: sides.map(({ arch, old, now }) => ({ arch, before: sizeOf(old), after: sizeOf(now) })),
        differences: mergeArchitectures(sides.flatMap(({ found }) => found)),
      }),
    )
    .filter(
      ({ change, sizes, differences }) =>
        change !== "changed" || differences.length > 0 || sizes.some(({ before, after }) => before !== after),
    );
}

function sonamesOf(meta: PackageMeta | undefined): string[] {
  return meta?.provides.flatMap((item) => (item.startsWith("so:") ? item.slice("so:".length) : [])) ?? [];
}

function compareSonames(old: PackageMeta | undefined, now: PackageMeta | undefined): Finding[] {
  return [
    { kind: "sonames-lost", names: without(sonamesOf(old), sonamesOf(now)) },
    { kind: "sonames-gained", names: without(sonamesOf(now), sonamesOf(old)) },
  ];
}

/** A library with a new soname is compared with the lost one whose name differs only in its numbers. */
function compareSymbols(before: Output, after: Output, meta: PackageMeta): Finding[] {
  const stem = (soname: string) => soname.replace(/\d+(\.\d+)*/g, "");
  const [olds, nows] = [new Map(Object.entries(before.exports)), new Map(Object.entries(after.exports))];
  const lost = without(olds.keys(), nows.keys());
  return sonamesOf(meta).flatMap((library): Finding[] => {
    const former = olds.has(library) ? library : lost.find((soname) => stem(soname) === stem(library));
    const [old, now] = [former === undefined ? undefined : olds.get(former), nows.get(library)];
    if (!old || !now) return [];
    // A new soname often renames every symbol version, which breaks nothing more.
    const [some, others] = former === library ? [old, now] : [old.map(plainName), now.map(plainName)];
    return [
      { kind: "symbols-lost", library, names: onceEach(without(some, others)) },
      { kind: "symbols-gained", library, names: onceEach(without(others, some)) },
    ];
  });
}

function plainName(symbol: string): string {
  return symbol.replace(/@.*/s, "");
}

/** A symbol with a default version is exported both as `name` and as `name@VERSION`. */
function onceEach(symbols: string[]): string[] {
  const all = new Set(symbols);
  return symbols.filter((symbol) => symbol === plainName(symbol) || !all.has(plainName(symbol)));
}

function compareNeeds(old: PackageMeta | undefined, now: PackageMeta, expected: string[]): Finding[] {
  const needsOf = (meta: PackageMeta | undefined) =>
    meta ? without([...meta.dependencies, ...meta.baseDependencies], expected) : [];
  return [
    { kind: "dependencies-new", names: without(needsOf(now), needsOf(old)) },
    { kind: "dependencies-gone", names: without(needsOf(old), needsOf(now)) },
  ];
}

function compareFiles(old: PackageMeta | undefined, now: PackageMeta): Finding[] {
  const slot = !old || old.slot === now.slot ? `${now.slot}/` : undefined;
  const pathsOf = (meta: PackageMeta | undefined) =>
    (meta?.manifest ?? [])
      .flatMap(({ type, path }) => (type === "directory" ? [] : `/${path}`))
      .map((path) => (slot && path.startsWith(slot) ? path.slice(slot.length) : path));
  const [before, after] = [pathsOf(old), pathsOf(now)];
  const [removed, added] = [without(before, after), without(after, before)];
  const mask = versionMask(old?.version ?? now.version, now.version);
  return [
    { kind: "files-removed", names: unpaired(removed, added, mask) },
    { kind: "files-added", names: unpaired(added, removed, mask) },
  ];
}

/** The paths that are left when each of `others` has taken away one path with the same mask. */
function unpaired(paths: string[], others: string[], mask: (path: string) => string): string[] {
  if (paths.length === 0 || others.length === 0) return paths;
  const partners = new Map<string, number>();
  for (const key of others.map(mask)) partners.set(key, (partners.get(key) ?? 0) + 1);
  return paths.filter((path) => {
    const key = mask(path);
    const left = partners.get(key) ?? 0;
    partners.set(key, left - 1);
    return left <= 0;
  });
}

/**
 * Blanks what a new version changes in a path: the numbers after `.so`, and either version or a leading part of it,
 * as in `foo-1.2.3`, `foo/1.2`, `foo_1_2` and `foo12`. A lone number counts only after `-` or `/`.
 */
function versionMask(before: string, after: string): (path: string) => string {
  const formsOf = (version: string) =>
    version.split(".").map((_, at, parts) => parts.slice(0, at + 1).join("."));
  const [old, now] = [formsOf(before), formsOf(after)];
  const patterns = [...without(old, now), ...without(now, old)]
    .sort((a, b) => b.length - a.length)
    .map((form) => {
      const spelt = form.replaceAll("+", "\\+").replaceAll(".", "[._-]?");
      return `${form.includes(".") ? "(?<!\\d)" : "(?<=[-/])"}${spelt}(?!\\d)`;
    });
  const pattern = new RegExp([...patterns, String.raw`(?<=\.so\.)\d+(\.\d+)*$`].join("|"), "g");
  return (path) => path.replace(pattern, "\0");
}
