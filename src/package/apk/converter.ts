import { createHash, type KeyObject } from "node:crypto";
import { createReadStream } from "node:fs";
import {
  type Conversion,
  type Converter,
  describeTransitional,
  gzip,
  installedKib,
  oneLine,
  replacedByRecipe,
  type Transitional,
  tarMember,
  writeAround,
} from "../conversion.ts";
import type { PackageMeta } from "../meta.ts";
import { constraintsOf } from "../relations.ts";
import type { PackageContents } from "../stand-ins.ts";
import { pathsInTar } from "../tar-paths.ts";
import { paxHeader, TAR_END, tarFile } from "../tar-writer.ts";
import { scriptsOf, triggersLine } from "./scripts.ts";
import { signSegment } from "./signatures.ts";
import { apkRelations, fullApkVersion, raised } from "./version.ts";

const ARCHITECTURES = new Map(
  Object.entries({
    amd64: "x86_64",
    arm64: "aarch64",
    armv6: "armhf",
    armv7l: "armv7",
    i386: "x86",
    i586: "x86",
    i686: "x86",
    powerpc64le: "ppc64le",
  }),
);

const GLIBC_LIBRARY = /^so:(lib[cm]\.so\.6|libpthread\.so\.0|libdl\.so\.2|librt\.so\.1|ld-linux.*)$/;

/** Text fields are cut to this length, since apk 2 has one 2 KiB buffer for all of a package's single-valued fields. */
const MOST_TEXT_LENGTH = 250;

/** A field's key in `.PKGINFO`, its letter in the index if it is there too, and its values. */
type Field = [key: string, letter: string, ...values: string[]];

export function apkArchitecture(arch: string): string {
  return ARCHITECTURES.get(arch) ?? arch;
}

/** The checksum that identifies a package in APKINDEX: the SHA-1 of its control segment. */
export function identityOf(control: Buffer): string {
  return `Q1${createHash("sha1").update(control).digest("base64")}`;
}

export function apkConverter(keys: KeyObject[]): Converter {
  const write = async (
    path: string,
    all: Field[],
    tar: AsyncIterable<Uint8Array> | Uint8Array[],
    meta?: PackageMeta,
  ) => {
    const fields = all.filter(([, , first]) => first);
    let identity = "";
    const digest = await writeAround(path, tar, async (data) => {
      const lines = fields.flatMap(([key, , ...values]) => values.map((value) => `${key} = ${value}\n`));
      const info = `${lines.join("")}${meta ? triggersLine(meta) : ""}datahash = ${data.sha256}\n`;
      const scripts = (meta ? scriptsOf(meta) : []).map(([name, text]) => tarFile(name, text, 0o755));
      const control = await gzip(Buffer.concat([tarFile(".PKGINFO", info), ...scripts]));
      identity = identityOf(control);
      return { before: await signSegment(control, keys) };
    });
    const lines = fields.map(([, letter, ...values]) => letter && `${letter}:${values.join(" ")}\n`);
    return { ...digest, paragraph: `C:${identity}\n${lines.join("")}S:${digest.size}\n` };
  };
  return {
    packageName: apkName,
    fileName: (item, skips) => `${apkName(item.name)}-${fullApkVersion(item, skips)}.apk`,
    write: (conversion, path) => write(path, fieldsOf(conversion), dataTar(conversion), conversion.meta),
    // The signatures and the control files come first in the same tar, and their names start with a dot.
    pathsIn: async (file) =>
      (await pathsInTar(createReadStream(file))).filter(({ path }) => !path.startsWith(".")),
    swapsFilesAndFolders: false,
    transitionalFileName: (transitional) =>
      `${apkName(transitional.name)}-${transitionalVersion(transitional)}.apk`,
    writeTransitional: (transitional, path) => write(path, transitionalFieldsOf(transitional), [TAR_END]),
  };
}

function transitionalVersion({ lastVersion, skips }: Transitional): string {
  return raised(lastVersion, BigInt(skips + 1));
}

function transitionalFieldsOf(transitional: Transitional): Field[] {
  return [
    ["pkgname", "P", apkName(transitional.name)],
    ["pkgver", "V", transitionalVersion(transitional)],
    ["arch", "A", apkArchitecture(transitional.arch)],
    ["size", "I", "0"],
    ["pkgdesc", "T", describeTransitional(transitional).slice(0, MOST_TEXT_LENGTH)],
    ["depend", "D", ...transitional.successors.map(apkName)],
  ];
}

/**
 * The apk name for a package name or soname. Sonames get a `:webhooksd` suffix, or apk would refuse to
 * install the package beside a base-system library with the same soname.
 */
function apkName(item: string): string {
  const name = item.replace(/[^\w+.:-]/g, "-");
  return name.startsWith("so:") ? `${name}:webhooksd` : name;
}

function fieldsOf({ meta, siblings, libraries, superseded, succession, skips }: Conversion): Field[] {
  const text = (value: string): string => [...oneLine(value)].slice(0, MOST_TEXT_LENGTH).join("");
  const names = (items: string[]): string[] => items.filter((item) => item !== meta.name).map(apkName);
  const version = fullApkVersion(meta, skips);
  // apk 2 treats a package that provides a name and conflicts with it as conflicting with itself. Such a name
  // is provided with a version instead, which also allows only one provider.
  const exclusive = names(meta.conflicts.filter((item) => meta.provides.includes(item)));
  const conflicts = names(meta.conflicts).filter((name) => !exclusive.includes(name));
  // apk installs no provider of a name beside the package of that name, so a replaced name is left to the transitional
  // package.
  const offered = meta.provides.filter((item) => !superseded.some(({ name }) => name === item));
  const provides = names(offered).map((name) => (exclusive.includes(name) ? `${name}=${version}` : name));
  // Without this, apk on a system with musl would install programs that cannot start.
  const glibc = meta.baseDependencies.some((item) => GLIBC_LIBRARY.test(item)) ? ["so:libc.so.6"] : [];
  const { formerOwners } = succession;
  const limits = [
    ...constraintsOf(meta).flatMap((each) =>
      apkRelations(each).map((relation) => apkName(each.name) + relation),
    ),
    // A dependency with a version would shut out other providers of a library's name.
    ...libraries.map((library) => `!${apkName(library.name)}<${fullApkVersion(library)}`),
    ...superseded.map((old) => `!${apkName(old.name)}<=${old.lastVersion}`),
    ...formerOwners
      .filter(({ isRetyped }) => isRetyped)
      .flatMap(({ name, outdated }) => outdated.slice(-1).map((last) => `!${apkName(name)}<=${last}`)),
  ];
  return [
    ["pkgname", "P", apkName(meta.name)],
    ["pkgver", "V", version],
    ["arch", "A", apkArchitecture(meta.arch)],
    ["size", "I", String(installedKib(meta.manifest) * 1024)],
    ["pkgdesc", "T", (text(meta.description) || meta.name) + (glibc.length > 0 ? " (needs glibc)" : "")],
    ["url", "U", text(meta.url)],
    ["license", "L", text(meta.license)],
    // Packages of one origin may take files over from each other.
    ["origin", "o", apkName(meta.recipe)],
    ["maintainer", "m", text(meta.maintainer)],
    ["depend", "D", ...names(meta.dependencies), ...glibc, ...conflicts.map((name) => `!${name}`), ...limits],
    [
      "replaces",
      "",
      ...new Set(names([...replacedByRecipe(meta, siblings), ...formerOwners.map(({ name }) => name)])),
    ],
    ["provides", "p", ...provides],
    // Without a priority, apk never picks a provider by itself.
    ["provider_priority", "k", provides.length > 0 ? "1" : ""],
  ];
}

async function* dataTar({ contents }: PackageContents): AsyncGenerator<Uint8Array> {
  // A file's header has its checksum, so the archive is read twice.
  const checksums = new Map<string, string>();
  for await (const { entry, body } of contents()) {
    if (entry.type === "directory") continue;
    const hash = createHash("sha1");
    for await (const chunk of entry.type === "link" ? [entry.target] : body) hash.update(chunk);
    checksums.set(entry.path, hash.digest("hex"));
  }
  for await (const content of contents()) {
    const checksum = checksums.get(content.entry.path);
    yield* tarMember(content, (member) =>
      paxHeader(member, checksum ? { "APK-TOOLS.checksum.SHA1": checksum } : {}),
    );
  }
  yield TAR_END;
}
