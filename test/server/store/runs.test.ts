import { expect, test } from "vitest";
import { openStore } from "../../../src/server/store/store.ts";

test("of the runs that share a commit, the one that is still true of it sets its statuses", () => {
  const { runs } = openStore(":memory:");
  const fields = {
    repository: "main",
    trigger: "push",
    commit: "abc",
    subject: "",
    settingsKey: "",
    base: null,
    ref: null,
  };
  const start = (group, trust = "trusted") => runs.create({ ...fields, group, trust }, []);
  const speaker = () => runs.speakerFor(runs.get(1)).id;

  const first = start("pull-request/1");
  start("pull-request/2", "unapproved");
  expect(speaker()).toBe(first);
  const twins = [start("pull-request/3"), start("pull-request/3")];
  expect(speaker()).toBe(twins[1]);
  runs.markDropped(twins[1]);
  expect(speaker()).toBe(first);

  const onBranch = start("branch");
  start("trial-rebuild");
  expect(speaker()).toBe(onBranch);
  const afterForcePush = start("pull-request/4");
  expect(speaker()).toBe(afterForcePush);
});
