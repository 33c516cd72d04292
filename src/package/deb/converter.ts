import { createHash } from "node:crypto";
import { basename } from "node:path";
import { contentsOf } from "../contents.ts";
import { type Converter, gzip, tarMember, writeAround } from "../conversion.ts";
import type { Digest } from "../digest.ts";
import { isSetting, type PackageMeta } from "../meta.ts";
import type { SignedPackage } from "../package-file.ts";
import { modeWithoutOwner } from "../system/declared.ts";
import { gnuHeader, type Member, TAR_END, tarFile } from "../tar-writer.ts";
import {
  controlOf,
  debArchitecture,
  debName,
  paragraphOf,
  transitionalControlOf,
  transitionalVersion,
} from "./control.ts";
import { systemFilesOf } from "./scripts.ts";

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
    const { signed } = conversion;
    const sums: string[] = [];
    return writeDeb(path, controlOf(conversion), dataTar(signed, sums), () => ({
      md5sums: sums.join(""),
      conffiles: conffilesOf(signed.meta),
      ...systemFilesOf(signed.meta),
    }));
  },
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
      Buffer.from("!<arch>\n"),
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
async function* dataTar(signed: SignedPackage, sums: string[]): AsyncGenerator<Uint8Array> {
  const headerOf = (member: Member): Buffer => gnuHeader({ ...member, name: `./${member.name}` });
  yield ROOT_FOLDER;
  for await (const content of contentsOf(signed)) {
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
