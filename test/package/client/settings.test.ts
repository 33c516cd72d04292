import { rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeFiles } from "../../support/scratch.ts";
import { setUp, tree } from "./fixture.ts";

const ETC = "usr/baguette/etc";
const daemon = (version, settings) => ({
  name: "daemon",
  version,
  files: Object.fromEntries(Object.entries(settings).map(([name, file]) => [`${ETC}/${name}`, file])),
});

test("an admin's file or link in the place of a new setting is kept, by remove too", async () => {
  const { root, run, publish } = await setUp([daemon("1", { old: "1" })]);
  await run("install daemon");
  const etc = join(root, ETC);
  writeFiles(etc, { file: "mine", link: "mine", same: "default" });
  symlinkSync("file", join(etc, "linked"));
  await publish([
    daemon("2", { file: "default", link: { target: "file" }, linked: "default", same: "default" }),
  ]);
  const { exitCode, stdout } = await run("upgrade");
  expect(exitCode).toBe(0);
  expect(stdout).toContain(
    `Kept /${ETC}/file, which no package put there. The package's version is /${ETC}/file.new.`,
  );
  const kept = {
    ...{ file: "644 mine", link: "644 mine", linked: "-> file" },
    ...{ "file.new": "644 default", "link.new": "-> file", "linked.new": "644 default" },
  };
  expect(tree(etc)).toEqual({ ...kept, same: "644 default" });
  await run("remove daemon");
  expect(tree(etc)).toEqual(kept);
});

test("a package whose edited setting remove kept can be installed again", async () => {
  const { root, run } = await setUp([daemon("1", { conf: "default" })]);
  await run("install daemon");
  writeFileSync(join(root, ETC, "conf"), "mine");
  await run("remove daemon");
  expect((await run("install daemon")).exitCode).toBe(0);
  expect(tree(join(root, ETC))).toEqual({ conf: "644 mine", "conf.new": "644 default" });
});

test("edits outlast a setting that turns from a file into a link, or back", async () => {
  const { root, run, publish } = await setUp([daemon("1", { a: "1", b: { target: "a" } })]);
  await run("install daemon");
  rmSync(join(root, ETC, "b"));
  writeFiles(join(root, ETC), { a: "mine", b: "mine" });
  await publish([daemon("2", { a: { target: "b" }, b: "2" })]);
  await run("upgrade");
  expect(tree(join(root, ETC))).toEqual({ a: "644 mine", b: "644 mine", "a.new": "-> b", "b.new": "644 2" });
});
