import { expect, test } from "vitest";
import { BuildStore } from "../../../src/server/store/builds.ts";
import { Database } from "../../../src/server/store/database.ts";
import { DeliveryStore } from "../../../src/server/store/deliveries.ts";
import { RunStore } from "../../../src/server/store/runs.ts";

/** Gives SQLite's plan for each query in the place of its rows. */
class Explaining extends Database {
  plan = "";

  all(sql, parameters) {
    const steps = super.all(`EXPLAIN QUERY PLAN ${sql}`, parameters);
    this.plan = steps.map(({ detail }) => detail).join("\n");
    return [];
  }
}

const database = new Explaining(":memory:");
const lists = {
  runs: new RunStore(database),
  builds: new BuildStore(database),
  deliveries: new DeliveryStore(database),
};
const repository = "main";

test.each([
  ["runs", { state: "held" }],
  ["runs", { repository }],
  ["runs", { repository, state: "failed" }],
  ["runs", { repository, commit: "c" }],
  ["builds", { run: 1 }],
  ["builds", { state: "running" }],
  ["builds", { repository, state: "failed" }],
  ["deliveries", { repository, state: "ignored" }],
])("a page of %s with %j neither reads nor sorts the whole history", (list, filter) => {
  lists[list].list({ ...filter, limit: 50 });
  expect(database.plan).toMatch(new RegExp(`^(SEARCH|SCAN) ${list} USING`));
  expect(database.plan).not.toContain("TEMP B-TREE FOR ORDER BY");
});
