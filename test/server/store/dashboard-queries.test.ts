import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BRANCH_GROUP } from "../../../src/server/store/runs.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { scratch } from "../../support/scratch.ts";

const TARGET = { repository: "main", recipe: "tool", arch: "x86_64" };
const TEXTS = ["version", "release", "maintainer", "file", "tree", "key", "cause", "reason"];

/** A run for each step: a build's state; `revert`, to inputs that had passed; or `other`, which leaves the recipe alone. */
test.each([
  [["failed"], 1],
  [["passed", "failed", "other", "cancelled", "error", "failed"], 2],
  [["failed", "passed", "failed"], 3],
  [["passed", "failed", "revert", "failed", "failed"], 4],
  [["passed", "failed", "passed in a pull request", "failed"], 2],
  [["passed", "failed in a pull request", "failed"], 3],
])("after %j, a recipe has been broken since run %i", (steps, since) => {
  const store = openStore(join(scratch(), "store.db"));
  onTestFinished(() => store.close());
  let id;
  store.transaction(() => {
    for (const step of steps) {
      const [state, elsewhere] = step.split(" in a ");
      const group = elsewhere ? "pull-request/1" : BRANCH_GROUP;
      const fields = {
        repository: "main",
        group,
        trigger: "push",
        commit: "c",
        subject: "",
        settingsKey: "",
      };
      const run = store.runs.create({ ...fields, trust: "trusted", base: null, ref: null }, []);
      if (step !== "other") store.runs.noteChanges(run, ["tool"]);
      if (step === "other" || step === "revert") continue;
      const texts = Object.fromEntries(TEXTS.map((name) => [name, name]));
      id = store.builds.create({ ...TARGET, ...texts, run, state, sourceUrls: [], inputs: [], height: 0 });
      store.runs.link(run, id);
    }
  });
  expect(store.dashboard.brokenSince({ ...TARGET, id }).run).toBe(since);
});
