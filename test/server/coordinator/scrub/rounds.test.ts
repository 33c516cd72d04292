import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { Rounds } from "../../../../src/server/coordinator/scrub/rounds.ts";
import { until } from "../../../support/wait.ts";

test("a round that is asked for during another comes after it, and does not cut it short", async () => {
  const seen = [];
  const rounds = new Rounds(
    async function* () {
      for (const step of ["first", "last"]) {
        if (seen.push(step) === 1) rounds.begin();
        // This fills the batch, so that the round goes on in another.
        for (const began = performance.now(); performance.now() - began < 60; ) await nextTurn();
        yield;
      }
    },
    60_000,
    (error) => seen.push(error),
  );
  onTestFinished(() => rounds.stop());
  rounds.begin();
  await until("two rounds", () => seen.length >= 4);
  expect(seen).toEqual(["first", "last", "first", "last"]);
});
