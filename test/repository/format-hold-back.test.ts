import fc from "fast-check";
import { expect, test } from "vitest";
import { checkIndex } from "../../src/repository/consistency.ts";
import { selectForFormat } from "../../src/repository/formats/hold-back.ts";
import { clashesOf, isRetyping } from "../../src/repository/formats/moves.ts";
import { planRetyping } from "../../src/repository/formats/retyping.ts";
import { summary } from "../support/packages.ts";

const entry = (name, version, fields = {}) =>
  summary({ name, version, sha256: `${name} ${version}`, ...fields });
const select = (listed, wanted, stuck, takesFrom = {}) =>
  selectForFormat({
    listed,
    wanted,
    obstacles: new Map(stuck.map((name) => [name, "it is stuck"])),
    takesFrom: new Map(Object.entries(takesFrom)),
  });

test("a held recipe keeps its splits, its old library and its files", () => {
  const split = { recipe: "app" };
  const listed = [
    entry("app", "1", { dependencies: ["so:1"] }),
    entry("app-old", "1", split),
    entry("lib", "1", { provides: ["so:1"] }),
    entry("taker", "1"),
  ];
  const wanted = [
    entry("app", "2", { dependencies: ["so:2"] }),
    entry("app-new", "2", split),
    entry("lib", "2", { provides: ["so:2"] }),
    entry("taker", "2"),
    entry("newcomer", "1", { dependencies: ["so:2"] }),
  ];
  const { packages, held, leftOut } = select(listed, wanted, ["app-new"], { taker: ["app"] });
  expect(packages).toEqual(listed);
  expect(Object.fromEntries(held)).toEqual({
    app: "for its app-new, it is stuck",
    taker: "it takes files from app, which is held back",
    lib: "app would lose so:1",
  });
  expect([...leftOut]).toEqual([[wanted[4], "it needs so:2"]]);
});

test("whatever is stuck, the index is whole, and no package that is listed and wanted is lost", () => {
  const names = ["a", "b", "c", "d", "e"];
  const index = (version) =>
    fc
      .subarray(names)
      .chain((present) =>
        fc.tuple(
          ...present.map((name) =>
            fc.subarray(present).map((dependencies) => entry(name, version, { dependencies })),
          ),
        ),
      );
  fc.assert(
    fc.property(index("1"), index("2"), fc.subarray(names), (listed, wanted, stuck) => {
      const { packages } = select(listed, wanted, stuck);
      const kept = packages.map(({ name }) => name);
      expect([checkIndex(packages), kept.length]).toEqual([[], new Set(kept).size]);
      expect(packages.filter(({ name, version }) => version === "2" && stuck.includes(name))).toEqual([]);
      for (const { name } of listed)
        if (wanted.some((each) => each.name === name)) expect(kept).toContain(name);
    }),
  );
});

const folder = (path) => ({ type: "directory", path });
const link = (path, target) => ({ type: "link", path, target });

test.each([
  ["a link out of the package", folder("s/x/p"), [link("s/x/p", "/usr/share")]],
  ["a link to a file", folder("s/x/p"), [link("s/x/p", "f"), { type: "file", path: "s/x/f" }]],
  ["a link in a circle", folder("s/x/p"), [link("s/x/p", "p")]],
  [
    "a link to a folder that any package adds to",
    folder("s/lib64"),
    [link("s/lib64", "lib"), folder("s/lib")],
  ],
  ["a link to a folder that a split adds to", folder("s/x/p"), [link("s/x/p", "both"), folder("s/x/both")]],
  ["a folder of settings", folder("s/etc/p"), [link("s/etc/p", "q"), folder("s/etc/q")]],
  ["a setting that becomes a folder", { type: "file", path: "s/etc/p" }, [folder("s/etc/p")]],
  ["another package's link", { ...link("s/x/p", "q"), owner: "other" }, [folder("s/x/p")]],
])("%s gets no stand-in", (_, former, manifest) => {
  const loss = { former, from: { name: former.owner ?? "a" } };
  const plan = planRetyping({
    meta: summary({ name: "a", slot: "/s", manifest }),
    siblingPaths: new Set(["s/x/both"]),
    swapsFilesAndFolders: true,
    clashesIn: (entries) =>
      clashesOf(entries, (path) => (path === former.path ? [loss] : [])).filter(isRetyping),
  });
  expect(plan).toEqual({ obstacle: expect.stringContaining(`/${former.path} `) });
});
