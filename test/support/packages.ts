import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { pack } from "tar-stream";
import { sha256 } from "../../src/lib/system/hash.ts";
import { IndexWriter } from "../../src/repository/index-files.ts";
import { generateSecretKeyFile, parseSecretKey } from "../../src/repository/signify.ts";
import { HOST_ARCHITECTURE } from "../../src/sandbox/architectures.ts";

export const freshKey = () => parseSecretKey(Buffer.from(generateSecretKeyFile()), "key.sec");

export const writeIndex = (folder, index, key) => new IndexWriter(folder, key).write(index);

export const summary = (fields) => ({
  version: "1.0",
  release: "0",
  recipe: fields.name,
  arch: HOST_ARCHITECTURE,
  slot: "/usr/baguette",
  description: "",
  url: "",
  license: "",
  maintainer: "",
  dependencies: [],
  baseDependencies: [],
  provides: [],
  conflicts: [],
  ...fields,
});

/**
 * A package as a build would leave it, with its archive in `folder`. `files` maps paths to text, `{text, mode}`,
 * `{target}` for a link or `{mode}` for a folder, each with an `owner` if need be. `editArchive` and `editManifest` make it a bad one.
 */
export async function unsignedPackage(folder, { files = {}, editArchive, editManifest, ...fields }) {
  const all = {};
  for (const [path, file] of Object.entries(files)) {
    for (let parent = dirname(path); parent !== "."; parent = dirname(parent)) all[parent] ??= {};
    all[path] = typeof file === "string" ? { text: file } : file;
  }
  const manifest = Object.keys(all)
    .sort()
    .map((path) => ({
      ...manifestEntry(path, all[path]),
      ...(all[path].owner && { owner: all[path].owner }),
    }));
  const members = manifest.map(({ type, path, mode, target }) => ({
    name: path,
    type: type === "link" ? "symlink" : type,
    mode,
    linkname: target,
    text: all[path].text,
  }));
  const tar = pack();
  for (const { text, ...header } of editArchive?.(members) ?? members) {
    tar.entry({ ...header, mtime: new Date(0) }, text);
  }
  tar.finalize();
  const archive = execFileSync("xz", ["-0"], { input: await buffer(tar) });
  const archivePath = join(folder, `${randomUUID()}.tar.xz`);
  mkdirSync(folder, { recursive: true });
  writeFileSync(archivePath, archive);
  const meta = {
    ...summary(fields),
    archiveSha256: sha256(archive),
    manifest: editManifest?.(manifest) ?? manifest,
  };
  return { meta, archivePath };
}

function manifestEntry(path, { text, target, mode }) {
  if (target !== undefined) return { type: "link", path, mode: 0o777, target };
  if (text === undefined) return { type: "directory", path, mode: mode ?? 0o755 };
  return { type: "file", path, mode: mode ?? 0o644, size: Buffer.byteLength(text), sha256: sha256(text) };
}
