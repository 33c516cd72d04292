import fc from "fast-check";
import { expect, test } from "vitest";
import { changeOf, TestIdentifier } from "../../src/tap/compare.ts";

function identities(tests) {
  const identifier = new TestIdentifier();
  return tests.map((each) =>
    identifier.identify(typeof each === "string" ? { suite: "s", name: each } : each),
  );
}
const keys = (tests) => identities(tests).map(({ key }) => key);

test("repeated and unnamed tests are told apart", () => {
  const names = identities(["a", "", "a", ""]).map(({ displayName }) => displayName);
  expect(names).toEqual(["a", "unnamed test 1", "a (2)", "unnamed test 2"]);
});

test("keys are unique, and a new test anywhere leaves the others' keys alone", () => {
  const text = fc.constantFrom("", "a", "a (2)", "a1", '","', "unnamed test 1");
  fc.assert(
    fc.property(fc.array(fc.record({ suite: text, name: text })), fc.nat(), (tests, position) => {
      const index = position % (tests.length + 1);
      expect(new Set(keys(tests)).size).toBe(tests.length);
      expect(keys(tests.toSpliced(index, 0, { suite: "a", name: "new" })).toSpliced(index, 1)).toEqual(
        keys(tests),
      );
    }),
  );
});

test("times and addresses in a name are no part of its identity", () => {
  expect(keys(["adds in 18ms", "isa HASH(0x55d0c8)"])).toEqual(keys(["adds in 7ms", "isa HASH(0x7f0010)"]));
  expect(keys(["parse(0x10)"])).not.toEqual(keys(["parse(0x11)"]));
});

test.each([
  ["pass", "fail", "new-failure"],
  ["todo", "fail", "new-failure"],
  [undefined, "fail", "new-failure"],
  ["fail", "fail", "still-failing"],
  ["fail", "pass", "fixed"],
  ["fail", "skip", "none"],
  [undefined, "skip", "added"],
  ["fail", undefined, "disappeared"],
  ["pass", "pass", "none"],
  [undefined, undefined, "none"],
])("%s, then %s, is %s", (before, now, change) => {
  expect(changeOf(before, now)).toBe(change);
});
