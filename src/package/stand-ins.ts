import { posix } from "node:path";
import { type Content, contentsOf } from "./contents.ts";
import type { ManifestEntry, PackageMeta } from "./meta.ts";
import type { SignedPackage } from "./package-file.ts";

// Neither dpkg nor apk can put a link where an earlier version has a folder, or the reverse. A script could, but only
// in a root that has a shell. So such a path keeps its old type there, and a stand-in leads to the same files:
// a link becomes a folder with a link for each file of its target, and a folder a link to a hidden folder beside it.

const MOST_LINK_HOPS = 20;

/** A package's files as a `.deb` or `.apk` has them. */
export interface PackageContents {
  meta: PackageMeta;
  contents(): AsyncIterable<Content>;
}

/** The package with a stand-in at each of `paths`. None of those may be below another. */
export function withStandIns(signed: SignedPackage, paths: string[]): PackageContents {
  const { meta } = signed;
  return {
    meta: { ...meta, manifest: manifestWithStandIns(meta.manifest, paths) },
    async *contents() {
      for await (const content of contentsOf(signed))
        for (const entry of entriesFor(content.entry, meta.manifest, paths)) yield { ...content, entry };
    },
  };
}

export function manifestWithStandIns(manifest: ManifestEntry[], paths: string[]): ManifestEntry[] {
  return paths.length === 0 ? manifest : manifest.flatMap((entry) => entriesFor(entry, manifest, paths));
}

/** The folder of the same package that a link leads to, if it leads to one. */
export function folderBehind(link: ManifestEntry, manifest: ManifestEntry[]): string | undefined {
  let entry: ManifestEntry | undefined = link;
  for (let hops = 0; entry?.type === "link" && hops < MOST_LINK_HOPS; hops++) {
    const next: string = posix.resolve("/", posix.dirname(entry.path), entry.target).slice(1);
    entry = manifest.find(({ path }) => path === next);
  }
  return entry?.type === "directory" ? entry.path : undefined;
}

function entriesFor(entry: ManifestEntry, manifest: ManifestEntry[], paths: string[]): ManifestEntry[] {
  const top = paths.find((path) => `${entry.path}/`.startsWith(`${path}/`));
  if (top === undefined) return [entry];
  if (entry.type === "link" && entry.path === top) return mirrorOf(entry, manifest);
  const hidden = posix.join(posix.dirname(top), `.${posix.basename(top)}.folder`);
  const moved = { ...entry, path: hidden + entry.path.slice(top.length) };
  return entry.path === top ? [moved, linkTo(hidden, top)] : [moved];
}

function mirrorOf(link: ManifestEntry, manifest: ManifestEntry[]): ManifestEntry[] {
  const folder = folderBehind(link, manifest);
  if (folder === undefined) throw new Error(`/${link.path} leads to no folder of its package.`);
  return manifest
    .filter(({ path }) => `${path}/`.startsWith(`${folder}/`))
    .map((entry) => {
      const path = link.path + entry.path.slice(folder.length);
      return entry.type === "directory" ? { ...entry, path } : linkTo(entry.path, path);
    });
}

function linkTo(target: string, path: string): ManifestEntry {
  return { type: "link", path, mode: 0o777, target: posix.relative(posix.dirname(`/${path}`), `/${target}`) };
}
