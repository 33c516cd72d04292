import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeFiles } from "../../support/scratch.ts";
import { afterPublishing, filesIn, libz, pigz, setUp, stateOf } from "./fixture.ts";

test.each([
  ["1.9", "0", "1.10", "0", "Upgraded"],
  ["1.0", "2", "1.0", "2.1", "Upgraded"],
  ["1.0", "2.9", "1.0", "2.10", "Upgraded"],
  ["1.0", "2", "1.0", "2", "Reinstalled"],
  ["1.1", "0", "1.0", "0", "because the repository went back"],
])("%s-r%s follows the index to %s-r%s", async (version, release, nextVersion, nextRelease, words) => {
  const { root, run } = await afterPublishing(
    [{ name: "a", version, release, files: { a: "old", "gone/x": "x" } }],
    [{ name: "a", version: nextVersion, release: nextRelease, files: { a: "new" } }],
  );
  expect((await run("upgrade")).stdout).toContain(words);
  expect(filesIn(root)).toEqual({ a: "644 new" });
  expect((await run("upgrade")).stdout).toBe("Nothing to do.\n");
});

test("another repository's older version is no revert", async () => {
  const main = await afterPublishing([{ name: "a", version: "2" }], []);
  const other = await setUp([{ name: "a" }], { repository: "other", root: main.root, serial: 50 });
  await other.run("upgrade");
  await other.run("install a");
  expect(await main.installed()).toEqual(["a 2-r0"]);
});

test.each(["upgrade", "upgrade zlib-lib", "upgrade pigz", "install zlib-lib"])(
  "%s moves a library and its users together, and brings new dependencies",
  async (line) => {
    const { run, installed } = await afterPublishing(
      [libz("1", "libz.so.1"), pigz("libz.so.1")],
      [
        libz("2", "libz.so.2", { dependencies: ["new"] }),
        pigz("libz.so.2", { release: "0.1" }),
        { name: "new" },
      ],
    );
    await run(line);
    expect(await installed()).toEqual(["new 1.0-r0", "pigz 1.0-r0.1", "zlib-lib 2-r0"]);
  },
);

test("a library whose soname is still needed is held back with its splits, and the rest goes ahead", async () => {
  const dev = (version) => ({ name: "zlib-dev", recipe: "zlib", version });
  const { run, installed } = await afterPublishing(
    [libz("1", "libz.so.1"), dev("1"), pigz("libz.so.1"), { name: "a" }],
    [libz("2", "libz.so.2"), dev("2"), { name: "a", version: "2" }],
  );
  const { stdout, exitCode } = await run("upgrade --json");
  const reason = expect.stringContaining("pigz 1.0-r0 needs so:libz.so.1");
  expect(exitCode).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    changes: [{ action: "upgrade", name: "a", slot: "/usr/baguette", from: "1.0-r0", to: "2-r0" }],
    held: [
      { name: "zlib-dev", reason },
      { name: "zlib-lib", reason },
    ],
    notes: ["pigz 1.0-r0 is no longer in the repository. It stays installed."],
  });
  expect(await installed()).toEqual(["a 2-r0", "pigz 1.0-r0", "zlib-dev 1-r0", "zlib-lib 1-r0"]);
});

test("an old soname that another package took over is installed for its users", async () => {
  const { run, installed, offline } = await afterPublishing(
    [libz("1", "libz.so.1"), pigz("libz.so.1")],
    [libz("2", "libz.so.2"), libz("1", "libz.so.1", { name: "zlib1", recipe: "zlib1" })],
  );
  await run("upgrade");
  expect(await installed()).toEqual(["pigz 1.0-r0", "zlib-lib 2-r0", "zlib1 1-r0"]);
  expect((await offline("verify")).exitCode).toBe(0);
});

test.each(["upgrade", "upgrade b"])("%s moves a file from one package to another", async (line) => {
  const { root, run, offline } = await afterPublishing(
    [{ name: "a", files: { "usr/tool": "a's" } }, { name: "b" }],
    [
      { name: "a", version: "2" },
      { name: "b", version: "2", files: { "usr/tool": "b's" } },
    ],
  );
  await run(line);
  await offline("remove a");
  expect(filesIn(root)).toEqual({ usr: "755/", "usr/tool": "644 b's" });
});

test("a split that its recipe no longer makes goes, unless it is needed", async () => {
  const { run, installed } = await afterPublishing(
    [
      { name: "a" },
      { name: "a-doc", recipe: "a" },
      { name: "zlib" },
      libz("1", "libz.so.1"),
      pigz("libz.so.1"),
    ],
    [
      { name: "a", version: "2" },
      { name: "zlib", version: "2" },
    ],
  );
  await run("upgrade");
  expect(await installed()).toEqual(["a 2-r0", "pigz 1.0-r0", "zlib 2-r0", "zlib-lib 1-r0"]);
});

test.each([
  ["by its files", {}],
  ["by a conflict", { conflicts: ["zlib-lib"], files: {} }],
])("a package that left the repository is replaced by one that displaces it %s", async (_, fields) => {
  const { run, installed } = await afterPublishing(
    [libz("1", "libz.so.1"), pigz("libz.so.1")],
    [
      libz("1", "libz.so.1", { name: "ng", recipe: "ng", ...fields }),
      { name: "pigz", version: "2", dependencies: ["ng"] },
    ],
  );
  await run("upgrade");
  expect(await installed()).toEqual(["ng 1-r0", "pigz 2-r0"]);
});

test("files, folders and links change into each other, but not over a file of the user's", async () => {
  const next = {
    "file/x": "x",
    folder: { target: "file" },
    "link/x": "x",
    modes: { mode: 0o700 },
    other: "x",
  };
  const { root, run, offline } = await afterPublishing(
    [
      {
        name: "a",
        files: { file: "", "folder/x": "", link: { target: "folder" }, modes: {}, "other/a/b": "" },
      },
    ],
    [{ name: "a", version: "2", files: next }],
  );
  const before = stateOf(writeFiles(root, { "other/a/mine": "mine" }));
  expect((await run("upgrade")).stderr).toContain("that would lose /other/a/mine");
  expect(stateOf(root)).toEqual(before);
  rmSync(join(root, "other/a/mine"));
  await run("upgrade");
  expect((await offline("verify")).exitCode).toBe(0);
  expect(Object.keys(filesIn(root)).sort()).toEqual([...Object.keys(next), "file", "link"].sort());
  expect(filesIn(root).modes).toBe("700/");
});

test("edited settings outlive an upgrade and a removal", async () => {
  const etc = "usr/baguette/etc";
  const settings = (text) => ({ [`${etc}/edited`]: text, [`${etc}/same`]: "same", [`${etc}/plain`]: text });
  const { root, run, offline } = await afterPublishing(
    [{ name: "a", files: settings("1") }],
    [{ name: "a", version: "2", files: settings("2") }],
  );
  writeFiles(root, { [`${etc}/edited`]: "mine", [`${etc}/same`]: "mine" });
  expect((await run("upgrade")).stdout).toContain(`The package's version is /${etc}/edited.new`);
  const kept = { edited: "644 mine", "edited.new": "644 2", same: "644 mine" };
  expect(filesIn(join(root, etc))).toEqual({ ...kept, plain: "644 2" });
  await offline("remove a");
  expect(filesIn(join(root, etc))).toEqual(kept);
});
