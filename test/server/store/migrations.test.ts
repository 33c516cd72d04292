import { expect, test } from "vitest";
import { oldDatabase } from "../../support/old-database.ts";

test("states that the first release kept in reasons and nulls get columns of their own", () => {
  const { insert, migrate } = oldDatabase(9);
  const run = { repository: "main", line: "pull-request/1", state: "cancelled" };
  insert("runs", { ...run, reason: "The pull request was closed, or is for another branch now." });
  insert("runs", { ...run, reason: "Cancelled by the admin." });
  const builds = [
    ["waiting", "[]", "Waits for a worker.", "ready"],
    ["waiting", "[]", "The disk is full. It will be tried again.", "retry"],
    ["waiting", null, "Waits for zlib.", "pending"],
    ["blocked", null, "Blocked because zlib did not pass.", "pending"],
    ["failed", null, "Dependency cycle: a -> a.", "invalid"],
    ["failed", "[]", "A test failed.", "ready"],
  ];
  for (const [state, inputs, reason] of builds)
    insert("builds", { run: 1, source_urls: "[]", state, inputs, reason });

  const store = migrate();
  expect([1, 2].map((id) => store.runs.get(id).dropped)).toEqual([1, 0]);
  expect(builds.map((_, at) => store.builds.get(at + 1))).toMatchObject(
    builds.map(([state, , , readiness]) => ({ state, readiness, inputs: [] })),
  );
  expect(store.builds.ready().map(({ id }) => id)).toEqual([1, 2]);
});
