import { expect, test } from "vitest";
import { massRemoval } from "../../src/plan/mass-removal.ts";

const first = (amount) => new Map(Array.from({ length: amount }, (_, at) => [`r${at}`, {}]));

test.for([
  [5, 0, true],
  [4, 0, false],
  [10, 5, false],
  [11, 5, true],
  [6, 2, false],
])("going from %i published recipes to %i needs approval: %s", ([before, after, needsApproval]) => {
  expect(massRemoval(first(before), first(before), first(after))?.length).toBe(
    needsApproval ? before - after : undefined,
  );
});

test("recipes whose removal was approved, and that are still published, do not hold the next push", () => {
  expect(massRemoval(first(10), first(1), first(1))).toBeUndefined();
  expect(massRemoval(first(10), undefined, first(1))).toHaveLength(9);
});

test("a push that removes the rest is held, though the index has not caught up with the push before it", () => {
  expect(massRemoval(first(10), first(5), first(0))).toHaveLength(5);
});
