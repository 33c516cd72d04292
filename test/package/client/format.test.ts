import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readRecord } from "../../../src/lib/spec/records.ts";
import { readParts } from "../../../src/package/package-file.ts";
import { readIndex } from "../../../src/repository/index-files.ts";
import { signEmbedded } from "../../../src/repository/signify.ts";
import { setUp } from "./fixture.ts";

const plain = (name, version, fields = {}) => ({
  name,
  version,
  files: { [`usr/${name}`]: version },
  ...fields,
});

test("only a package that uses something new has format 2, and the index keeps format 1", async () => {
  const { archFolder, index, key } = await setUp([
    plain("new", "1", { groups: ["audio"] }),
    plain("old", "1"),
  ]);
  const metas = await Promise.all(index.packages.map(({ file }) => readParts(join(archFolder, file), file)));
  expect(metas.map(({ metaBytes }) => String(metaBytes).split("\n")[0])).toEqual(["format: 2", "format: 1"]);
  expect(String(metas[1].metaBytes)).not.toMatch(/users|groups|triggers|owner/);

  const { values, sections } = readRecord(readFileSync(join(archFolder, "index.spec")), "index.spec");
  expect(values.format).toBe("1");
  expect(sections.map(({ values }) => [values.format, values.dependencies])).toEqual([
    ["2", ["a newer webhooksd (upgrade webhooksd to install packages of format 2)"]],
    [undefined, ""],
  ]);
  expect((await readIndex(archFolder, key.publicKey)).packages).toEqual(index.packages);
  expect(JSON.parse(readFileSync(join(archFolder, "index.json"), "utf8")).packages).toEqual(index.packages);
});

test("the list of installed packages has format 2 only while such a package is installed", async () => {
  const { root, run, offline } = await setUp([plain("new", "1", { groups: ["audio"] }), plain("old", "1")]);
  const format = () => readFileSync(join(root, "var/lib/package/installed"), "utf8").split("\n")[0];
  expect((await run("install new old")).exitCode).toBe(0);
  expect(format()).toBe("format: 2");
  await offline("remove new");
  expect(format()).toBe("format: 1");
});

test("a package of a format yet to come is refused alone, whatever its new keys hold", async () => {
  const { archFolder, key, run, publish, installed } = await setUp([plain("a", "1"), plain("b", "1")]);
  await run("install a b");
  await publish([
    plain("a", "2", { groups: ["audio"], provides: ["sh"] }),
    plain("b", "2"),
    plain("needs-a", "1", { dependencies: ["a"] }),
    plain("needs-sh", "1", { dependencies: ["sh"] }),
    plain("z", "1", { provides: ["sh"] }),
  ]);
  const future = readFileSync(join(archFolder, "index.spec"), "utf8").replace(
    "\tformat: 2\n",
    "\tformat: 3\n\tusers: no list\n\tcapabilities: net\n",
  );
  writeFileSync(join(archFolder, "index.spec.sig"), await signEmbedded(Buffer.from(future), key));

  const reason = "a 2-r0 has format 3, and this webhooksd reads format 2. Upgrade webhooksd.";
  const upgraded = await run("upgrade --json");
  expect(JSON.parse(upgraded.stdout).held).toEqual([{ name: "a", slot: "/usr/baguette", reason }]);
  expect(await run("install needs-a")).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining(reason),
  });
  await run("install needs-sh");
  expect(await installed()).toEqual(["a 1-r0", "b 2-r0", "needs-sh 1-r0", "z 1-r0"]);
  await expect(readIndex(archFolder, key.publicKey)).rejects.toThrow(reason);
});
