import fc from "fast-check";
import { expect, test } from "vitest";
import { availableIn } from "../../../src/package/client/available.ts";
import { resolve } from "../../../src/package/client/resolve.ts";
import { summary } from "../../support/packages.ts";

const NAMES = ["a", "b", "c", "d", "e", "f"];
const some = (items, maxLength) => fc.subarray(items, { maxLength });
const anyPackage = fc
  .record({
    name: fc.constantFrom(...NAMES),
    recipe: fc.constantFrom("r", "s", "t", "u"),
    version: fc.constantFrom("1", "2"),
    dependencies: some([...NAMES, "so:1", "so:2"], 1),
    provides: some(["so:1", "so:2"], 2),
    conflicts: fc.oneof(fc.constant([]), some([...NAMES, "so:1"], 1)),
    replaces: fc.oneof(fc.constant([]), fc.constant([]), some(NAMES, 1)),
    exactly: fc.constantFrom(undefined, undefined, "1", "2"),
  })
  .map(({ exactly, replaces, ...fields }) => ({
    ...fields,
    replaces: replaces.filter((name) => name !== fields.name),
    provides: [...fields.provides, ...replaces],
    constraints: fields.dependencies.flatMap((item) =>
      exactly && NAMES.includes(item) ? `${item} = ${exactly}` : [],
    ),
  }));
const anyStep = fc.record({
  packages: fc.uniqueArray(anyPackage, { selector: ({ name }) => name, minLength: 3 }),
  names: fc.subarray(NAMES, { minLength: 1, maxLength: 3 }),
  replacesDropped: fc.boolean(),
});

test("whatever is published and asked for, a root never has an unmet need or constraint, or a conflict", () => {
  let changes = 0;
  const follow = (installed, { packages, names, replacesDropped }, serial) => {
    const entries = packages.map((each) => ({ ...summary(each), sha256: JSON.stringify(each) }));
    const available = availableIn({ repository: "main", slot: "/usr/baguette", serial, packages: entries });
    const take = [...new Set(names.flatMap(available.providersOf))];
    const result = resolve(installed, available, { take, replacesDropped });
    if ("refused" in result) return installed;
    const namesIn = (list) => list.flatMap(({ name, provides }) => [name, ...provides]);
    expect(result).toEqual(expect.arrayContaining(take));
    for (const each of result) {
      expect(namesIn(result)).toEqual(expect.arrayContaining(each.dependencies));
      const others = namesIn(result.filter((other) => other !== each));
      expect(each.conflicts.filter((item) => others.includes(item))).toEqual([]);
      expect(result.filter(({ name }) => each.replaces.includes(name))).toEqual([]);
      expect(result.map(({ name, version }) => `${name} = ${version}`)).toEqual(
        expect.arrayContaining(each.constraints),
      );
    }
    if (installed.length > 0) changes++;
    return result;
  };
  fc.assert(
    fc.property(fc.array(anyStep, { minLength: 4 }), (steps) => void steps.reduce(follow, [])),
    { numRuns: 600 },
  );
  expect(changes).toBeGreaterThan(100);
});
