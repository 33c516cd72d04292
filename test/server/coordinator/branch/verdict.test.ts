import { expect, test } from "vitest";
import { judgeRun } from "../../../../src/server/coordinator/branch/verdict.ts";

test("a recipe that is held back on several architectures is named once", () => {
  const hold = (recipe, build) => ({ recipe, reason: `${recipe} waits for build ${build}.`, removal: false });
  const ownHolds = [hold("core", 1), hold("core", 2), hold("core", 3)];
  expect(judgeRun({ builds: [], ownHolds, otherHolds: [hold("old", 4), hold("old", 5)] })).toEqual({
    state: "failed",
    reason: "Nothing to build. core waits for build 1. old waits for build 4.",
  });
});

test("a run says which parts of its commit were not searched for recipes", () => {
  const facts = { builds: [], ownHolds: [], otherHolds: [], caveat: "A submodule was not read." };
  expect(judgeRun(facts)).toEqual({ state: "passed", reason: "Nothing to build. A submodule was not read." });
});
