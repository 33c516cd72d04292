import { expect, test } from "vitest";
import { Expectations } from "../../../src/build/checking/expectations.ts";
import { suiteFromMeson } from "../../../src/tap/index.ts";
import { readSuites } from "../../tap/reading.ts";

const TAP = "1..2\nok 1 adds\nnot ok 2 subtracts\n";

async function judge(entry, name, result = {}) {
  const log = JSON.stringify({ name, result: "FAIL", returncode: 1, stdout: TAP, ...result });
  const { points } = await readSuites([suiteFromMeson("meson test", log, { subtests: true })]);
  const expectations = new Expectations([entry]);
  const statuses = points.map((point) => expectations.apply("meson test", point).status);
  return { statuses, remarks: expectations.remarks() };
}

const SPELLINGS = ["demo:unit / sums", "unit - demo:sums", "sums"];

test.each(SPELLINGS)("an entry for %s holds under every version of Meson", async (entry) => {
  for (const name of SPELLINGS) {
    for (const form of [entry, `meson test: ${entry}`, `${entry} > subtracts`, "subtracts"])
      expect(await judge(form, name)).toEqual({
        statuses: ["pass", "todo"],
        remarks: ["1 test failed as expected"],
      });
    expect((await judge(entry, name, { stdout: "" })).statuses).toEqual(["todo"]);
  }
});

test("an entry excuses no test of another suite, and no crash beside the subtest that it names", async () => {
  expect((await judge("demo:slow / sums", "unit - demo:sums")).statuses).toEqual(["pass", "fail"]);
  expect((await judge("subtracts", "sums", { returncode: -11 })).statuses).toEqual(["pass", "todo", "fail"]);
  expect((await judge("sums", "sums", { returncode: -11 })).statuses).toEqual(["pass", "todo", "todo"]);
});

test("an entry for a whole program says when all of it passes", async () => {
  const { remarks } = await judge("demo / sums", "demo:sums", { result: "OK", stdout: "1..1\nok\n" });
  expect(remarks).toEqual(["1 expected failure now passes (demo / sums)"]);
});
