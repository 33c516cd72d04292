import { rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { writeFiles } from "../../support/scratch.ts";
import { afterPublishing, filesIn, libz, pigz, setUp } from "./fixture.ts";

const successor = (name, old, fields) => ({ name, replaces: [old], provides: [old], ...fields });
const holdsIn = ({ stdout }) =>
  Object.fromEntries(JSON.parse(stdout).held.map((each) => [each.name, each.reason]));

describe("renames", () => {
  test.each(["upgrade", "upgrade old", "install new"])(
    "%s moves to the new name with its splits, and keeps edits and dependents",
    async (line) => {
      const user = { name: "user", dependencies: ["old"] };
      const { root, run, installed } = await afterPublishing(
        [
          { name: "old", files: { "etc/conf": "plain", gone: "" } },
          ...["old-dev", "old-doc"].map((name) => ({ name, recipe: "old" })),
          user,
        ],
        [
          successor("new", "old", { files: { "etc/conf": "plain" } }),
          successor("new-dev", "old-dev", { recipe: "new" }),
          user,
        ],
      );
      writeFiles(root, { "etc/conf": "mine" });
      expect((await run(line)).stdout).toContain("new replaces old.");
      expect(await installed()).toEqual(["new 1.0-r0", "new-dev 1.0-r0", "user 1.0-r0"]);
      expect(filesIn(root)).toEqual({ etc: "755/", "etc/conf": "644 mine" });
    },
  );

  test("a package that was cut in two is followed by both", async () => {
    const { run, installed } = await afterPublishing(
      [{ name: "old" }],
      [successor("a", "old"), successor("b", "old")],
    );
    await run("upgrade");
    expect(await installed()).toEqual(["a 1.0-r0", "b 1.0-r0"]);
  });

  test("while the old package is in the repository, only install moves to the new one", async () => {
    const { run, installed } = await afterPublishing(
      [{ name: "old" }],
      [{ name: "old" }, successor("new", "old")],
    );
    expect((await run("upgrade")).stdout).toBe("Nothing to do.\n");
    await run("install new");
    expect(await installed()).toEqual(["new 1.0-r0"]);
    expect((await run("install old")).stderr).toContain("conflicts with new");
  });

  test("a rename that would take a needed soname away is held back", async () => {
    const { run } = await afterPublishing(
      [libz("1", "libz.so.1"), pigz("libz.so.1")],
      [successor("ng", "zlib-lib")],
    );
    expect(holdsIn(await run("upgrade --json"))).toEqual({
      "zlib-lib": expect.stringContaining("pigz 1.0-r0 needs so:libz.so.1"),
    });
  });
});

test("a higher epoch is an upgrade, also from another repository", async () => {
  const { root } = await afterPublishing([{ name: "a", version: "20220422" }], []);
  const other = await setUp([{ name: "a", epoch: 1, version: "2.0" }], { repository: "other", root });
  expect((await other.run("upgrade")).stdout).toContain("Upgraded a from 20220422-r0 to 1:2.0-r0");
  expect((await other.run("upgrade")).stdout).toBe("Nothing to do.\n");
});

describe("constraints", () => {
  const app = (constraint) => ({ name: "app", dependencies: ["lib"], constraints: [constraint] });

  test("an installed package keeps its dependency at a version that it accepts", async () => {
    const { run, installed } = await afterPublishing(
      [{ name: "lib" }, app("lib < 2"), { name: "z" }],
      ["lib", "z"].map((name) => ({ name, version: "2" })),
    );
    expect(holdsIn(await run("upgrade --json"))).toEqual({
      lib: expect.stringContaining("app 1.0-r0 needs lib < 2"),
    });
    expect(await installed()).toEqual(["app 1.0-r0", "lib 1.0-r0", "z 2-r0"]);
  });

  test("neither a wrong version nor a provided name will do", async () => {
    const { run } = await setUp([
      { name: "lib" },
      { name: "fork", version: "3", provides: ["lib"] },
      app("lib >= 2"),
    ]);
    expect(await run("install app")).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining("needs lib >= 2"),
    });
  });
});

test("an upgrade holds back only the packages that it cannot fetch or put in place, and those that need them", async () => {
  const names = ["blocked", "colliding", "fine", "lost", "owner", "user"];
  const changes = {
    blocked: { files: { mine: "", taken: "" } },
    colliding: { files: { owned: "" } },
    user: { dependencies: ["blocked"] },
  };
  const owner = { name: "owner", files: { owned: "" } };
  const { root, archFolder, run, installed, offline } = await afterPublishing(
    [
      ...names.map((name) => (name === "owner" ? owner : { name })),
      { name: "dropped", files: { taken: "" } },
    ],
    names.map((name) => (name === "owner" ? owner : { name, version: "2", ...changes[name] })),
  );
  writeFiles(root, { mine: "mine" });
  rmSync(join(archFolder, "lost-2-r0.pkg"));
  const result = await run("upgrade --json");
  expect(holdsIn(result)).toEqual({
    blocked: expect.stringContaining("mine is in the way of blocked"),
    colliding: expect.stringContaining("/owned would be both"),
    lost: expect.stringContaining("there is no such file"),
    user: expect.stringContaining("mine is in the way of blocked"),
  });
  expect(result.exitCode).toBe(2);
  expect(result.stderr.match(/Fetching fine/g)).toHaveLength(1);
  // The package that only `blocked` would have displaced stays.
  expect((await installed()).filter((each) => !each.endsWith(" 1.0-r0"))).toEqual(["fine 2-r0"]);
  expect(await installed()).toContain("dropped 1.0-r0");
  expect((await offline("verify")).exitCode).toBe(0);
});
