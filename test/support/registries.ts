// The files of a registry of crates and of a Go module proxy, for `upstream`, and the lock files that name them.
import { execFileSync } from "node:child_process";
import { sha256 } from "../../src/lib/system/hash.ts";
import { scratch } from "./scratch.ts";
import { tarball, upstream } from "./upstream.ts";

export const CRATES_IO = "registry+https://github.com/rust-lang/crates.io-index";

const below = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [`${folder}/${name}`, content]));

export const manifest = (name, rest = "") =>
  `[package]\nname = "${name}"\nversion = "1.0.0"\nedition = "2021"\n${rest}\n`;

export const lockEntry = (name, fields = {}) =>
  `[[package]]\n${Object.entries({ name, version: "1.0.0", ...fields })
    .map(([key, value]) => `${key} = ${JSON.stringify(value)}\n`)
    .join("")}\n`;

/** Go's hash of `{name: content}`. */
export function h1(files) {
  const lines = Object.keys(files)
    .sort()
    .map((name) => `${sha256(files[name])}  ${name}\n`);
  return `h1:${Buffer.from(sha256(lines.join("")), "hex").toString("base64")}`;
}

/** One site that is both, with the `settings` that lead a build to it. */
export async function registries() {
  const site = await upstream();
  site.files["index/config.json"] = JSON.stringify({ dl: site.url("crates") });
  return {
    ...site,
    settings: { registries: { cargo: site.url("index"), go: site.url("proxy") } },
    /** Publishes version 1.0.0, and returns its entry for Cargo.lock. */
    async addCrate(name, files) {
      const archive = await tarball(below(`${name}-1.0.0`, { "Cargo.toml": manifest(name), ...files }));
      site.files[`crates/${name}/1.0.0/download`] = archive;
      return lockEntry(name, { source: CRATES_IO, checksum: sha256(archive) });
    },
    /** Publishes v1.0.0, and returns its lines for go.sum. */
    addModule(path, files) {
      const mod = `module ${path}\n`;
      const contents = below(`${path}@v1.0.0`, { "go.mod": mod, ...files });
      const stem = `proxy/${path.replace(/[A-Z]/g, (letter) => `!${letter.toLowerCase()}`)}/@v/v1.0.0`;
      const names = Object.keys(contents);
      site.files[`${stem}.zip`] = execFileSync("bsdtar", ["--format=zip", "-cf", "-", ...names], {
        cwd: scratch(contents),
      });
      site.files[`${stem}.mod`] = mod;
      return `${path} v1.0.0 ${h1(contents)}\n${path} v1.0.0/go.mod ${h1({ "go.mod": mod })}\n`;
    },
  };
}
