import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { providedNames } from "../../src/package/meta.ts";
import { inConflict } from "../../src/package/relations.ts";
import { toArtifact } from "../../src/plan/artifact.ts";
import { findClashes } from "../../src/plan/conflicts.ts";
import { selectPublishable } from "../../src/plan/hold-back/select.ts";
import { PathIndex } from "../../src/plan/shared-files.ts";

const summary = (name, lists) => ({
  ...{ name, recipe: name, slot: "/usr", dependencies: [], provides: [], conflicts: [], paths: [] },
  ...lists,
});

/** The holds when `changes` are built on top of `published`. Both are `{recipe: lists}`; null deletes one. */
function holdsFor(published, changes) {
  const artifacts = (recipes, build) =>
    Object.entries(recipes)
      .filter(([, lists]) => lists !== null)
      .map(([recipe, lists], index) => [
        recipe,
        toArtifact({
          build: build + index,
          recipe,
          fingerprint: `${build}`,
          inputs: [],
          packages: [summary(recipe, lists)],
        }),
      ]);
  const before = artifacts(published, 100);
  const wanted = [...before.filter(([name]) => !(name in changes)), ...artifacts(changes, 200)];
  const pathsOf = (build) =>
    [...before, ...wanted]
      .filter(([, artifact]) => artifact.build === build)
      .slice(0, 1)
      .flatMap(([recipe, { packages }]) =>
        packages[0].paths.map((path) => ({ path, recipe, package: recipe })),
      );
  const owners = new PathIndex();
  for (const [, { build }] of before) owners.add(pathsOf(build));
  const decisions = new Map(wanted.map(([name, artifact]) => [name, { kind: "built", artifact }]));
  const { holds } = selectPublishable(decisions, {
    published: new Map(before),
    abandoned: new Map(),
    baseNames: [],
    history: { failures: () => [] },
    files: { pathsOf, sharedWithPublished: (build) => owners.sharedWith(pathsOf(build)) },
  });
  return [...holds.values()].map(({ reason }) => reason);
}

const needs = (...dependencies) => ({ dependencies });
const ssl = { provides: ["ssl"], conflicts: ["ssl"] };

test.each([
  [
    "a new package whose dependencies conflict",
    { a: { conflicts: ["b"] }, b: {} },
    { app: needs("middle", "b"), middle: needs("a") },
    ["app is held back: app could not be installed, as it needs b and a, which conflict."],
  ],
  [
    "a package that conflicts with what it needs",
    { a: {} },
    { app: { ...needs("a"), conflicts: ["a"] } },
    ["app is held back: app could not be installed, as it needs a, which conflicts with it."],
  ],
  [
    "a new conflict that breaks a published package",
    { a: {}, b: {}, app: needs("a", "b") },
    { b: { conflicts: ["a"] }, other: {} },
    ["b is held back: app could not be installed, as it needs a and b, which conflict."],
  ],
  [
    "the removal of the only provider that fits",
    { open: ssl, libre: ssl, app: { ...needs("ssl"), conflicts: ["open"] } },
    { libre: null },
    [
      expect.stringMatching(
        /^libre has no recipe any more, but stays in the index: app could not be installed/,
      ),
    ],
  ],
  ["rivals that no package needs together", {}, { open: ssl, libre: ssl, app: needs("ssl", "libre") }, []],
  [
    "a clash that is published already",
    { a: {}, app: { ...needs("a"), conflicts: ["a"] } },
    { other: {} },
    [],
  ],
])("%s", (_name, published, changes, reasons) => {
  expect(holdsFor(published, changes)).toEqual(reasons);
});

test("a clash is never found in a package that some choice of providers installs", () => {
  const names = ["a", "b", "c", "d", "e"];
  const some = (items, maxLength) => fc.subarray(items, { maxLength });
  const items = [...names, "x", "y"];
  const lists = fc.record({
    dependencies: some(items, 2),
    conflicts: some(items, 1),
    provides: some(["x", "y"], 1),
  });
  fc.assert(
    fc.property(fc.tuple(...names.map(() => lists)), (all) => {
      const packages = names.map((name, at) => summary(name, all[at]));
      const subsets = packages.reduce((sets, each) => sets.flatMap((set) => [set, [...set, each]]), [[]]);
      const isSound = (set) =>
        set.every(
          (each) =>
            each.dependencies.every((item) => set.flatMap(providedNames).includes(item)) &&
            !set.some((other) => inConflict(each, other)),
        );
      const installable = subsets.filter(isSound).flat();
      for (const { subject } of findClashes(packages)) expect(installable).not.toContain(subject);
    }),
  );
});

describe("two published packages that share a path", () => {
  const owner = (...paths) => ({ paths });
  const published = { a: owner("info/dir"), b: owner("info/dir", "bin/b") };

  test("are updated, alone or together", () => {
    expect(holdsFor(published, { a: owner("info/dir") })).toEqual([]);
    expect(holdsFor(published, published)).toEqual([]);
  });

  test("may share no further one, and get no third owner", () => {
    expect(holdsFor(published, { a: owner("info/dir", "bin/b"), c: owner("info/dir") })).toEqual([
      expect.stringContaining("a is held back: a and b would both own /bin/b;"),
      expect.stringContaining("c is held back: c and a would both own /info/dir;"),
    ]);
  });

  test("may not take back the conflict that they declared", () => {
    const declared = { ...published, a: { ...published.a, conflicts: ["b"] } };
    expect(holdsFor(declared, { a: published.a })).toEqual([
      expect.stringContaining("a is held back: a and b would both own /info/dir;"),
    ]);
  });
});
