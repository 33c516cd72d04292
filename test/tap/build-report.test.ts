import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Parser } from "tap-parser";
import { expect, test } from "vitest";
import { BuildReport } from "../../src/tap/build-report.ts";
import { testResultSchema } from "../../src/tap/schemas.ts";
import { suiteFromTap, suiteOf } from "../../src/tap/suite.ts";
import { scratch } from "../support/scratch.ts";
import { HOSTILE_NAMES, prove, readTap, stream } from "./reading.ts";

const CHECK = { name: "check", durationMs: 12.5 };
const tapSuite = (name, tap) => suiteFromTap(name, stream(tap));

/** Finishes the report that `fill` writes, and has three readers agree on its verdict. */
async function reportOf(fill) {
  const folder = scratch();
  const paths = { tapPath: join(folder, "build.tap"), testsPath: join(folder, "tests.jsonl") };
  const report = new BuildReport(paths);
  const check = await fill(report);
  await report.finish();
  const tap = readFileSync(paths.tapPath, "utf8");
  const { ok, points: phases, problem } = await readTap(tap);
  const proved = await prove(paths.tapPath);
  expect(problem).toBeUndefined();
  expect(proved.stdout).not.toMatch(/Parse errors|Bailout/);
  expect([proved.exitCode === 0, new Parser().end(tap).results.ok]).toEqual([ok, ok]);
  const lines = readFileSync(paths.testsPath, "utf8").split("\n").slice(0, -1);
  return { ok, check, tap, phases, tests: lines.map((line) => testResultSchema.parse(JSON.parse(line))) };
}

test("a build is a point per phase, and only the package's tests are counted", async () => {
  const { ok, check, tap, phases, tests } = await reportOf(async (report) => {
    report.addPhase({ name: "patch", state: "skipped", durationMs: 0, note: "no patches" });
    const verdict = await report.addCheckPhase(CHECK, [
      tapSuite("a", "1..3\nok 1 x\nok 2 # SKIP why\nnot ok 3 y # TODO\n"),
      tapSuite("b", "1..0 # SKIP no db\n"),
    ]);
    report.addPhase({ name: "package checks", state: "passed", durationMs: 1 }, [
      { name: "rpath", ok: true },
      { name: "setuid", ok: false, todo: "waived", diagnostics: "bin/su" },
    ]);
    return verdict;
  });
  expect(ok).toBe(true);
  expect(tap).toMatch(/^TAP version 13\n/);
  expect(tap).toContain("    not ok 2 - setuid # TODO waived\n    #  bin/su\n");
  expect(phases.map(({ name, status }) => `${name} ${status}`)).toEqual([
    "patch skip",
    "check pass",
    "package checks pass",
  ]);
  expect(check).toEqual({
    ok: true,
    flaky: 0,
    remarks: [],
    counts: { pass: 1, fail: 0, skip: 1, todo: 1 },
    reason: "Tests: 1 passed, 1 skipped, 1 to do.",
  });
  expect(tests).toEqual([
    { suite: "a", name: "x", status: "pass" },
    { suite: "a", name: "", status: "skip", diagnostics: "why" },
    { suite: "a", name: "y", status: "todo" },
  ]);
});

test.each([
  [
    "1..5\nnot ok a\nnot ok\nnot ok c\nnot ok\nnot ok\n",
    "5 tests failed (t: a, t: test 2, t: c and 2 more).",
    5,
  ],
  ["1..2\nok\n", "t planned 2 tests but ran 1.", 1],
  ["1..2\nnot ok a\nBail out! No database.\n", "1 test failed (t: a); t bailed out: No database.", 1],
  ["", "t holds no TAP tests and no plan.", 1],
])("%j fails the build, visibly", async (tap, reason, fail) => {
  const { ok, check, tests } = await reportOf((report) => report.addCheckPhase(CHECK, [tapSuite("t", tap)]));
  expect(ok).toBe(false);
  expect(check).toMatchObject({ ok: false, reason, counts: { fail } });
  expect(tests.filter(({ status }) => status === "fail")).toHaveLength(fail);
});

test("a suite with no failing point says why it fails", async () => {
  const { tests } = await reportOf((report) => report.addCheckPhase(CHECK, [tapSuite("t", "Bail out! db")]));
  expect(tests).toEqual([
    { suite: "t", name: "(the test program)", status: "fail", diagnostics: "t bailed out: db" },
  ]);
});

test("a fault fails the phase though every test passes", async () => {
  const review = () => ({ faults: ["make check exited 2"], remarks: [] });
  const { ok, check } = await reportOf((report) =>
    report.addCheckPhase(CHECK, [tapSuite("t", "1..1\nok\n")], review),
  );
  expect([ok, check.ok, check.reason]).toEqual([false, false, "make check exited 2."]);
});

test("a check with no tests is a skip, not a pass", async () => {
  const { check, phases } = await reportOf((report) => report.addCheckPhase(CHECK, []));
  expect(check.ok).toBe(true);
  expect(phases).toEqual([{ name: "check", status: "skip", diagnostics: "No tests ran." }]);
});

test("results that cannot be read fail the document too", async () => {
  const unreadable = suiteFromTap("t", () => {
    throw new Error("disk gone");
  });
  const { ok } = await reportOf((report) =>
    expect(report.addCheckPhase(CHECK, [unreadable])).rejects.toThrow("disk gone"),
  );
  expect(ok).toBe(false);
});

test("a failing subpoint fails its phase", async () => {
  const phase = { name: "package checks", state: "passed", durationMs: 1 };
  expect((await reportOf((report) => report.addPhase(phase, [{ name: "rpath", ok: false }]))).ok).toBe(false);
});

test.each(["pass", "skip", "todo", "fail"])(
  "no name or diagnostics changes the verdict of a %s",
  async (status) => {
    const { ok, phases, tests } = await reportOf(async (report) => {
      for (const name of HOSTILE_NAMES) {
        await report.addCheckPhase({ name, durationMs: 1 }, [
          suiteOf(name, [{ name, status, diagnostics: name }]),
        ]);
        report.addPhase({ name, state: status === "fail" ? "failed" : "passed", durationMs: 1, note: name });
      }
    });
    expect(ok).toBe(status !== "fail");
    expect(phases.map((phase) => phase.status)).toEqual(
      Array(HOSTILE_NAMES.length * 2).fill(ok ? "pass" : "fail"),
    );
    expect(tests.map(({ name }) => name)).toEqual(HOSTILE_NAMES);
  },
);
