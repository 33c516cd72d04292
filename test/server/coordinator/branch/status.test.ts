import { expect, test } from "vitest";
import { simulate } from "../simulation.ts";

const LIBRARY = { version: 1, uses: [], soname: 1, symbols: ["a"] };
const USER = { ...LIBRARY, uses: ["lib"], fails: "without a" };

test("the branch's status is current before anything has been reconciled, and reading it writes nothing", async () => {
  const simulation = await simulate();
  await simulation.pushAndFinish({ lib: LIBRARY, user: USER });
  const { status, store } = simulation;
  const states = () => ["lib", "user"].map((name) => status.statusOf(name, "x86_64").state);

  simulation.push({ lib: { ...LIBRARY, symbols: ["b"] }, user: USER });
  simulation.endOne();
  expect(states()).toEqual(["passed", "waiting"]);
  expect(status.holds("x86_64").get("lib")).toMatchObject({ temporary: true });
  expect(store.builds.ready()).toEqual([]);

  simulation.branch.reconcile();
  simulation.endOne();
  expect(states()).toEqual(["passed", "failed"]);
  expect(Object.fromEntries(status.concerns("x86_64"))).toEqual({ lib: "held-back", user: "failing" });
});
