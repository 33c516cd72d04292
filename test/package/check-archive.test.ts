import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { checkArchive } from "../../src/package/check-archive.ts";
import { unsignedPackage } from "../support/packages.ts";
import { scratch } from "../support/scratch.ts";

const files = { "usr/bin/tool": { text: "code", mode: 0o755 }, "usr/bin/alias": { target: "tool" } };
const made = (fields) => unsignedPackage(scratch(), { name: "tool", files, ...fields });
const changing = (name, changes) => (members) =>
  members.map((member) => (member.name === name ? { ...member, ...changes } : member));

test("an archive that holds what its manifest lists is accepted", async () => {
  await expect(checkArchive(await made())).resolves.toBeUndefined();
});

test.for([
  ["other contents", { editArchive: changing("usr/bin/tool", { text: "evil" }) }, "differs"],
  ["a setuid bit", { editArchive: changing("usr/bin/tool", { mode: 0o4755 }) }, "differs"],
  ["another link target", { editArchive: changing("usr/bin/alias", { linkname: "/etc" }) }, "differs"],
  ["a bomb", { editArchive: changing("usr/bin/tool", { text: Buffer.alloc(2 ** 23) }) }, /differs|larger/],
  ["one more file", { editArchive: (all) => [...all, { name: "etc/x", text: "" }] }, "beyond"],
  ["a member twice", { editArchive: (all) => [...all, all.at(-1)] }, "beyond"],
  ["a missing file", { editArchive: (all) => all.slice(0, -1) }, "lacks"],
  ["a path listed twice", { editManifest: (all) => [...all, all[0]] }, "twice"],
  ["a file below a link", { files: { lib: { target: "/etc" }, "lib/x": "" } }, "below the link"],
  ["an endless path", { files: { ["a".repeat(5000)]: "" } }, "more than 4096"],
])("%s is refused", async ([, fields, message]) => {
  await expect(checkArchive(await made(fields))).rejects.toThrow(message);
});

test("bytes that are no archive are refused, although they have the right hash", async () => {
  const { meta, archivePath } = await made();
  writeFileSync(archivePath, "junk");
  await expect(
    checkArchive({ meta: { ...meta, archiveSha256: sha256("junk") }, archivePath }),
  ).rejects.toThrow("xz");
});
