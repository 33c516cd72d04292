import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { execa } from "execa";
import { downloadCrate, isCrate } from "./debian-crates.ts";

/** The release of Debian that has the projects' versions. */
const SUITE = "bookworm";
const KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg";

export const CACHE = resolve(process.env.REAL_CACHE ?? join(homedir(), ".cache/webhooksd-real"));

const isTarballOf = (source) => (file) =>
  file.startsWith(`${source}.orig`) && /\.orig(-[\w-]+)?\.tar\.\w+$/.test(file);

/** The paths of the cached .orig tarballs of a `NAME_UPSTREAM-VERSION`. */
export const tarballsOf = (source) =>
  readdirSync(CACHE)
    .filter(isTarballOf(source))
    .map((file) => join(CACHE, file));

/** Downloads those that the cache lacks. apt checks each against Debian's signed index. */
export async function download(sources) {
  mkdirSync(CACHE, { recursive: true });
  const missing = [...new Set(sources)].filter((source) => tarballsOf(source).length === 0);
  if (missing.length === 0) return;
  const folder = mkdtempSync(join(CACHE, "download-"));
  try {
    for (const crate of missing.filter(isCrate)) await downloadCrate(crate, folder);
    const others = missing.filter((source) => !isCrate(source));
    if (others.length > 0) await downloadTarballs(others, folder);
    for (const file of missing.flatMap((source) => readdirSync(folder).filter(isTarballOf(source))))
      renameSync(join(folder, file), join(CACHE, file));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function downloadTarballs(sources, folder) {
  const apt = await aptWithSources(folder);
  const names = sources.map((source) => source.split("_")[0]);
  const records = (await apt("apt-cache", "showsrc", "--only-source", ...names)).stdout.split("\n\n");
  const pinned = sources.map((source, at) => `${names[at]}=${debianVersionOf(source, records)}`);
  await apt("apt-get", "source", "--only-source", "--download-only", "--tar-only", ...pinned);
}

/** Debian's revision is not pinned, since each of its updates replaces the one before and keeps the tarball. */
function debianVersionOf(source, records) {
  const record = records.find((each) => each.split(/\s+/).some(isTarballOf(source)));
  if (!record) throw new Error(`Debian ${SUITE} has no ${source}.orig tarball. Correct project.yaml.`);
  return record.match(/^Version: (.*)/m)[1];
}

/** Runs apt in `folder`, with lists of its own: the source packages on the mirror that this machine uses. */
async function aptWithSources(folder) {
  const mirrors = await execa("apt-get", ["indextargets", "--format", "$(REPO_URI)", "Label: Debian"]);
  const [mirror] = mirrors.stdout.split("\n");
  if (!mirror) throw new Error("apt knows no mirror of Debian. Add one, and run apt-get update.");
  writeFileSync(join(folder, "sources.list"), `deb-src [signed-by=${KEYRING}] ${mirror} ${SUITE} main\n`);
  mkdirSync(join(folder, "lists/partial"), { recursive: true });
  const options = [
    `Dir::Etc::SourceList=${folder}/sources.list`,
    "Dir::Etc::SourceParts=-",
    `Dir::State::Lists=${folder}/lists`,
    `Dir::Cache=${folder}`,
  ].flatMap((option) => ["-o", option]);
  const apt = (program, ...args) => execa(program, [...options, ...args], { cwd: folder });
  await apt("apt-get", "update", "--error-on=any");
  return apt;
}
