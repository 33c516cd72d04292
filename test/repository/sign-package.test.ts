import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { execa } from "execa";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { packageMetaSchema } from "../../src/package/meta.ts";
import { readMeta, writeManifest, writeMeta } from "../../src/package/meta-file.ts";
import {
  contentHash,
  nextRelease,
  prepareContentHash,
  readPackage,
  signPackage,
} from "../../src/repository/sign-package.ts";
import { freshKey, summary, unsignedPackage } from "../support/packages.ts";
import { scratch } from "../support/scratch.ts";

const key = freshKey();
const greet = () =>
  unsignedPackage(scratch(), {
    name: "greet",
    release: "2",
    files: { "usr/bin/greet": { text: randomBytes(200_000) }, "usr/bin/hi": { target: "greet" } },
  });

test("a package is a plain tar that tar and signify can check", async () => {
  const [unsigned, folder] = [await greet(), scratch({ "key.pub": key.publicKeyFile })];
  const entry = await signPackage(unsigned, { key, folder, release: "2.1" });
  const bytes = readFileSync(join(folder, "greet-1.0-r2.1.pkg"));
  expect(entry).toEqual({
    ...summary({ name: "greet", release: "2.1" }),
    file: "greet-1.0-r2.1.pkg",
    sha256: sha256(bytes),
    size: bytes.length,
  });
  const { stdout } = await execa("tar", ["xvf", entry.file], { cwd: folder });
  expect(stdout.split("\n")).toEqual(["meta.spec", "meta.spec.sig", "files.tar.xz"]);
  await execa("signify-openbsd", ["-V", "-p", "key.pub", "-m", "meta.spec"], { cwd: folder });
  expect(readFileSync(join(folder, "meta.spec"), "utf8")).toMatch(/^format: 1\n.*^release: 2\.1$/ms);

  const signed = await readPackage(join(folder, entry.file), key.publicKey);
  expect(signed.meta).toEqual({ ...unsigned.meta, release: "2.1" });
  expect(sha256(await buffer(signed.archive()))).toBe(unsigned.meta.archiveSha256);
});

test("the same inputs give the same bytes, whatever the day or the order of keys", async () => {
  const unsigned = await greet();
  const first = await signPackage(unsigned, { key, folder: scratch() });
  const meta = Object.fromEntries(Object.entries(unsigned.meta).reverse());
  vi.setSystemTime(new Date(2040, 1, 1));
  onTestFinished(() => vi.useRealTimers());
  expect(await signPackage({ ...unsigned, meta }, { key, folder: scratch() })).toEqual(first);
  expect(contentHash(meta)).toBe(contentHash(unsigned.meta));
});

test("an archive that the metadata does not describe is not signed", async () => {
  const [unsigned, folder] = [await greet(), scratch()];
  writeFileSync(unsigned.archivePath, "other");
  await expect(signPackage(unsigned, { key, folder })).rejects.toThrow("does not have the hash");
  expect(readdirSync(folder)).toEqual([]);
});

test.each([
  [
    "changed metadata",
    (bytes) => bytes.fill("G", bytes.indexOf("greet"), bytes.indexOf("greet") + 1),
    "bad signature",
  ],
  ["a changed archive", (bytes) => bytes.fill(0, 100_000, 100_100), "does not have the hash"],
  ["a cut archive", (bytes) => bytes.subarray(0, 100_000), "does not have the hash"],
  ["cut metadata", (bytes) => bytes.subarray(0, 600), "cannot be read as a package"],
  ["nothing in it", () => "", "it lacks meta.spec"],
  ["a web page in it", () => "<html>".repeat(200), "cannot be read as a package"],
])("a package with %s is refused", async (_, damage, reason) => {
  const folder = scratch();
  const path = join(folder, (await signPackage(await greet(), { key, folder })).file);
  writeFileSync(path, damage(readFileSync(path)));
  const reading = readPackage(path, key.publicKey).then((signed) => buffer(signed.archive()));
  await expect(reading).rejects.toThrow(reason);
});

test("meta.spec keeps any text", async () => {
  const text = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.string(),
    fc.constantFrom("%{a}", "a, b # c", "\n"),
  );
  await fc.assert(
    fc.asyncProperty(text, fc.array(text), text, async (description, provides, name) => {
      const path = `usr/x${name.replace(/[/\0]/g, "")}`;
      const manifest = [{ type: "link", path, mode: 0o777, target: `${name}x` }];
      const meta = { ...summary({ name: "a", description, provides }), archiveSha256: sha256(""), manifest };
      expect(await readMeta(Buffer.from(await writeMeta(meta)), "meta.spec")).toEqual(meta);
    }),
  );
});

test("a large manifest is written, read and hashed in pieces, with the same results", async () => {
  const manifest = Array.from({ length: 9000 }, (_, at) => ({
    type: "link",
    path: `usr/${at}`,
    mode: 0o777,
    target: "x",
  }));
  const meta = packageMetaSchema.parse({ ...summary({ name: "a" }), archiveSha256: sha256(""), manifest });
  const text = await writeMeta(meta);
  expect(text.slice(text.indexOf("\n%"))).toBe(writeManifest(manifest).replace("format: 1\n", ""));
  expect(await readMeta(Buffer.from(text), "meta.spec")).toEqual(meta);
  await expect(readMeta(Buffer.from(`${text}?\n`), "meta.spec")).rejects.toThrow(
    `meta.spec:${text.split("\n").length}:`,
  );
  const unprepared = contentHash(meta);
  await prepareContentHash(meta);
  expect([unprepared, contentHash(meta)]).toEqual(Array(2).fill(sha256(JSON.stringify(meta))));
});

test("a newer format is refused", async () => {
  await expect(readMeta(Buffer.from("format: 3\n"), "meta.spec")).rejects.toThrow(
    /format 3.*Upgrade webhooksd/,
  );
});

test("the content hash ignores the rebuild number and nothing else", async () => {
  const { meta } = await greet();
  expect(contentHash({ ...meta, release: "2.7" })).toBe(contentHash(meta));
  for (const change of [{ release: "3" }, { dependencies: ["zlib"] }, { archiveSha256: sha256("") }]) {
    expect(contentHash({ ...meta, ...change })).not.toBe(contentHash(meta));
  }
});

test.each([
  [[], "2"],
  [["1", "20", "21.4"], "2"],
  [["2"], "2.1"],
  [["2", "2.10", "2.9", "3.40"], "2.11"],
  [["2.3"], "2.4"],
])("release 2 after %j is %s", (taken, expected) => {
  expect(nextRelease("2", taken)).toBe(expected);
});
