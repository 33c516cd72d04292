import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { checkIndex } from "../../src/repository/consistency.ts";
import { readIndex } from "../../src/repository/index-files.ts";
import { Listing } from "../../src/repository/listing.ts";
import { freshKey, summary, writeIndex } from "../support/packages.ts";
import { scratch } from "../support/scratch.ts";

const key = freshKey();
const entry = (name, fields = {}) => ({
  ...summary({ name, ...fields }),
  file: `${name}-1.0-r0.pkg`,
  sha256: sha256(name),
  size: 10240,
});
const indexOf = (packages) => ({
  repository: "main",
  arch: "armv7",
  slot: "/",
  serial: 7,
  commit: "",
  packages,
});

test("the three files say the same, and signify accepts the signed one", async () => {
  const folder = scratch({ "key.pub": key.publicKeyFile });
  const read = (name) => readFileSync(join(folder, name), "utf8");
  const index = indexOf([
    entry("greet", { description: 'Says "hi", # %{x}\n%package evil', provides: ["a"] }),
    entry("hello"),
  ]);
  await writeIndex(folder, index, key);
  await execa("signify-openbsd", "-V -e -p key.pub -x index.spec.sig -m out".split(" "), { cwd: folder });
  expect(read("out")).toBe(read("index.spec"));
  expect(JSON.parse(read("index.json"))).toEqual({ format: 1, ...index });
  expect(await readIndex(folder, key.publicKey)).toEqual(index);
});

test("an index of many megabytes is read back whole", async () => {
  const folder = scratch();
  const index = indexOf(
    Array.from({ length: 10_000 }, (_, n) => entry(`p${n}`, { description: "x".repeat(200) })),
  );
  await writeIndex(folder, index, key);
  expect(JSON.stringify(await readIndex(folder, key.publicKey)).length).toBe(JSON.stringify(index).length);
});

test("a listing that copies from the one before has the bytes of a new one", () => {
  const render = ({ name, description }) => `${name} ${description}\n`;
  const pool = [..."abcdef"].flatMap((name) => ["", "é"].map((description) => ({ name, description })));
  const lists = fc.oneof(fc.subarray(pool), fc.shuffledSubarray(pool));
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.string(), lists)), (indexes) => {
      const listing = new Listing(render);
      for (const [head, entries] of indexes)
        expect(String(listing.of(head, entries, "end"))).toBe(`${head}${entries.map(render).join("")}end`);
    }),
  );
});

test("no index is not an error, but one that was changed is", async () => {
  const folder = scratch();
  expect(await readIndex(folder, key.publicKey)).toBeUndefined();
  await writeIndex(folder, indexOf([]), key);
  const path = join(folder, "index.spec.sig");
  writeFileSync(path, readFileSync(path, "utf8").replace("serial: 7", "serial: 8"));
  await expect(readIndex(folder, key.publicKey)).rejects.toThrow("bad signature");
});

test("an entry cannot name a file outside its folder", async () => {
  const index = indexOf([{ ...entry("a"), file: "../a.pkg" }]);
  await expect(writeIndex(scratch(), index, key)).rejects.toThrow("file");
});

test("checkIndex lists what no name, provided name or soname meets", () => {
  const packages = [
    summary({ name: "zlib-lib", provides: ["so:libz.so.2", "deflate"] }),
    summary({
      name: "pigz",
      dependencies: ["zlib-lib", "deflate", "so:libz.so.2", "so:libz.so.1", "less"],
      baseDependencies: ["so:libc.so.6"],
    }),
  ];
  expect(checkIndex(packages)).toEqual([
    { package: "pigz", missing: "so:libz.so.1" },
    { package: "pigz", missing: "less" },
  ]);
});
