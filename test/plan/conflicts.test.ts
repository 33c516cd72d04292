import fc from "fast-check";
import { expect, test } from "vitest";
import { providedNames } from "../../src/package/meta.ts";
import { inConflict } from "../../src/package/relations.ts";
import { toArtifact } from "../../src/plan/artifact.ts";
import { findClashes } from "../../src/plan/conflicts.ts";
import { selectPublishable } from "../../src/plan/hold-back/select.ts";

const summary = (name, lists) => ({
  ...{ name, recipe: name, slot: "/usr", dependencies: [], provides: [], conflicts: [] },
  ...lists,
});

/** The holds when `changes` are built on top of `published`. Both are `{recipe: lists}`; null deletes one. */
function holdsFor(published, changes) {
  const artifacts = (recipes, build) =>
    Object.entries(recipes)
      .filter(([, lists]) => lists !== null)
      .map(([recipe, lists]) => [
        recipe,
        toArtifact({
          build,
          recipe,
          fingerprint: `${build}`,
          inputs: [],
          packages: [summary(recipe, lists)],
        }),
      ]);
  const wanted = [
    ...artifacts(published, 1).filter(([name]) => !(name in changes)),
    ...artifacts(changes, 2),
  ];
  const decisions = new Map(wanted.map(([name, artifact]) => [name, { kind: "built", artifact }]));
  const { holds } = selectPublishable(decisions, {
    published: new Map(artifacts(published, 1)),
    abandoned: new Map(),
    baseNames: [],
    history: { failures: () => [] },
    files: { pathsOf: () => [], sharedWithPublished: () => [] },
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
