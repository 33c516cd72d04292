import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { basename } from "node:path";
import { buffer } from "node:stream/consumers";
import { type Converter, gzip, tarMember, writeAround } from "../conversion.ts";
import type { Digest } from "../digest.ts";
import { isSetting, type PackageMeta } from "../meta.ts";
import type { PackageContents } from "../stand-ins.ts";
import type { FormerPath } from "../succession.ts";
import { modeWithoutOwner } from "../system/declared.ts";
import { pathsInTar } from "../tar-paths.ts";
import { gnuHeader, type Member, TAR_END, tarFile } from "../tar-writer.ts";
import { debName } from "./apt.ts";
import {
  controlOf,
  debArchitecture,
  paragraphOf,
  transitionalControlOf,
  transitionalVersion,
} from "./control.ts";
import { systemFilesOf } from "./scripts.ts";

const AR_MAGIC = "!<arch>\n";
const AR_HEADER_BYTES = 60;
const ROOT_FOLDER = gnuHeader({ type: "directory", name: "./", mode: 0o755 });

export const debConverter: Converter = {
  packageName: debName,
  fileName({ name, version, release, arch }, skips) {
    const fields = [name, `${version}-${release}${skips > 0 ? `+${skips}` : ""}`, debArchitecture(arch)];
    // `_` separates the fields, so inside one it becomes `=`. No name or version contains `=`, so file names
    // stay unique.
    return `${fields.map((field) => field.replaceAll("_", "=")).join("_")}.deb`;
  },
  write(conversion, path) {
    const { meta } = conversion;
    const sums: string[] = [];
    return writeDeb(path, controlOf(conversion), dataTar(conversion, sums), () => ({
      md5sums: sums.join(""),
      conffiles: conffilesOf(meta),
      ...systemFilesOf(meta),
    }));
  },
  pathsIn,
  swapsFilesAndFolders: true,
  transitionalFileName(transitional) {
    // Debian's file names have no epoch.
    const version = transitionalVersion(transitional).replace(/^\d+:/, "");
    return `${debName(transitional.name)}_${version}_${debArchitecture(transitional.arch)}.deb`;
  },
  writeTransitional: (transitional, path) =>
    writeDeb(path, transitionalControlOf(transitional), [ROOT_FOLDER, TAR_END], () => ({})),
};

/** `otherFiles` gives the rest of the control archive, once `tar` has been read. */
async function writeDeb(
  path: string,
  control: string,
  tar: AsyncIterable<Uint8Array> | Uint8Array[],
  otherFiles: () => Record<string, string>,
): Promise<Digest & { paragraph: string }> {
  const { sha256, size } = await writeAround(path, tar, async (data) => {
    const files = Object.entries({ control, ...otherFiles() });
    const members = files
      .filter(([, text]) => text !== "")
      .map(([name, text]) => tarFile(`./${name}`, text, text.startsWith("#!") ? 0o755 : 0o644));
    const before = Buffer.concat([
      Buffer.from(AR_MAGIC),
      arMember("debian-binary", Buffer.from("2.0\n")),
      arMember("control.tar.gz", await gzip(Buffer.concat([...members, TAR_END]))),
      arHeader("data.tar.gz", data.size),
    ]);
    return { before, after: arPadding(data.size) };
  });
  const location = paragraphOf({ Filename: basename(path), Size: String(size), SHA256: sha256 });
  return { sha256, size, paragraph: control + location };
}

/**
 * Yields the contents of `data.tar`. It also appends to `sums` each file's line for `md5sums`, which `dpkg
 * --verify` reads.
 */
async function* dataTar({ contents }: PackageContents, sums: string[]): AsyncGenerator<Uint8Array> {
  const headerOf = (member: Member): Buffer => gnuHeader({ ...member, name: `./${member.name}` });
  yield ROOT_FOLDER;
  for await (const content of contents()) {
    const md5 = createHash("md5");
    // The owners are left to postinst.
    const entry = { ...content.entry, mode: modeWithoutOwner(content.entry), owner: undefined };
    yield* tarMember({ ...content, entry }, headerOf, md5);
    if (content.entry.type === "file") sums.push(`${md5.digest("hex")}  ${content.entry.path}\n`);
  }
  yield TAR_END;
}

function conffilesOf({ manifest, slot }: PackageMeta): string {
  return manifest
    .filter(({ type, path }) => type === "file" && isSetting(path, slot) && path === path.trimEnd())
    .map(({ path }) => `/${path}\n`)
    .join("");
}

/** Steps over the members of the ar archive to `data.tar.gz`. */
async function pathsIn(file: string): Promise<FormerPath[]> {
  for (let at = AR_MAGIC.length; ; ) {
    const start = at + AR_HEADER_BYTES;
    const header = String(await buffer(createReadStream(file, { start: at, end: start - 1 })));
    const size = Number(header.slice(48, 58));
    if (!(size > 0)) throw new Error(`${file} has no data.tar.gz`);
    if (header.startsWith("data.tar.gz"))
      return pathsInTar(createReadStream(file, { start, end: start + size - 1 }));
    at = start + size + (size % 2);
  }
}

function arMember(name: string, content: Buffer): Buffer {
  return Buffer.concat([arHeader(name, content.length), content, arPadding(content.length)]);
}

function arHeader(name: string, size: number): Buffer {
  const [time, owner, group, mode] = ["0".padEnd(12), "0".padEnd(6), "0".padEnd(6), "100644".padEnd(8)];
  return Buffer.from(`${name.padEnd(16)}${time}${owner}${group}${mode}${String(size).padEnd(10)}\`\n`);
}

function arPadding(size: number): Buffer {
  return Buffer.alloc(size % 2, "\n");
}
