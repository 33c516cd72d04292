import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";

// A package librust-NAME-dev holds the files of a crate, and the patches that Debian applied to them. Some mirrors
// lack the source packages of crates.

export const isCrate = (source) => /^librust-.*-dev_/.test(source);

/** Makes `PACKAGE_VERSION.orig.tar.gz` in `folder`, with the crate's files as they were before Debian's patches. */
export async function downloadCrate(source, folder) {
  const [name, version] = source.split("_");
  const run = execa({ cwd: folder });
  await run`apt-get download ${name}`;
  const deb = readdirSync(folder).find((file) => file.startsWith(`${source}-`));
  if (!deb) throw new Error(`Debian's ${name} is not of version ${version}. Correct project.yaml.`);
  await run`dpkg-deb --extract ${deb} ${name}`;
  const registry = join(folder, name, "usr/share/cargo/registry");
  const [crate] = readdirSync(registry);
  const series = join(registry, crate, "debian/patches/series");
  const patches = existsSync(series) ? (readFileSync(series, "utf8").match(/^[^#\s]+/gm) ?? []) : [];
  for (const patch of patches.reverse())
    await run`patch --directory ${join(registry, crate)} -p1 --reverse --input debian/patches/${patch}`;
  for (const added of ["debian", ".cargo-checksum.json"])
    rmSync(join(registry, crate, added), { recursive: true, force: true });
  await run`tar -czf ${source}.orig.tar.gz -C ${registry} ${crate}`;
}
