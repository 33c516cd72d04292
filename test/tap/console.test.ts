import { execa } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { containsTap, suitesFromConsole } from "../../src/tap/converters/console.ts";
import { LIMITS } from "../../src/tap/limits.ts";
import { scratch } from "../support/scratch.ts";
import { readSuites, stream } from "./reading.ts";

const readConsole = (text) => readSuites(suitesFromConsole("check", stream(text)));

test.each([
  ["", false],
  ["ok\nok 200 from the server\nok  \tpkg\t0.1s\n    ok 1\nt/a.t .. ok\n", false],
  ["cc -o t t.c\n1..2\n", true],
  ["TAP version 13\n", true],
  ["ok 1\n", true],
  ["ok - a\n", true],
  ["building\r\x1b[31mnot ok\n", true],
  ["    not ok 3\n", true],
  ["  Bail out!\n", true],
])("containsTap(%j) is %s", async (text, expected) => {
  expect(await containsTap(stream(text))).toBe(expected);
});

test("a line past the limit neither makes a console TAP nor hides a failure after it", async () => {
  const dots = `${".".repeat(LIMITS.lineLength + 200_000)}\n`;
  expect(await containsTap(stream(dots))).toBe(false);
  expect(await containsTap(stream(`${dots}not ok\n`))).toBe(true);
  expect((await readConsole(`1..1\nok\n${dots}`)).problem).toContain("longer than the limit");
});

const program = fc.record({
  tests: fc.integer({ min: 1, max: 3 }),
  version: fc.boolean(),
  planFirst: fc.boolean(),
  numbered: fc.boolean(),
  subtests: fc.boolean(),
});

function outputOf({ tests, version, planFirst, numbered, subtests }, fault = "") {
  const points = Array.from({ length: tests }, (_, index) => {
    const subtest = subtests ? "# Subtest: s\n    ok 1\n    1..1\n" : "";
    return `${subtest}${fault === "failure" ? "not ok" : "ok"}${numbered ? ` ${index + 1}` : ""}\n`;
  });
  const plan = fault === "no plan" ? "" : `1..${tests + ({ short: 1, long: -1 }[fault] ?? 0)}\n`;
  const body = planFirst ? [plan, ...points] : [...points, plan];
  return ["./run\n", version ? "TAP version 13\n" : "", ...body, fault === "bail" ? "Bail out!\n" : ""].join(
    "",
  );
}

test("programs that pass, one after another, pass as a suite each", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(program, { minLength: 1, maxLength: 4 }), async (programs) => {
      const { ok, suites } = await readConsole(programs.map((each) => outputOf(each)).join(""));
      expect(ok).toBe(true);
      expect(suites.map((suite) => suite.pass)).toEqual(programs.map(({ tests }) => tests));
    }),
  );
});

test("one faulty program among them is never hidden", async () => {
  const others = fc
    .array(program, { maxLength: 2 })
    .map((programs) => programs.map((each) => outputOf(each)).join(""));
  const fault = fc.constantFrom("failure", "short", "long", "no plan", "bail");
  const property = fc.asyncProperty(others, program, fault, others, async (before, faulty, kind, after) => {
    expect((await readConsole(before + outputOf(faulty, kind) + after)).ok).toBe(false);
  });
  await fc.assert(property, { numRuns: 1000 });
});

test("a program's first subtest is its own, and programs after a bail-out are read", async () => {
  const { suites } = await readConsole("1..1\nok 1\n    not ok\n    1..1\nok 1\nBail out!\n1..1\nok 1\n");
  expect(suites).toMatchObject([
    { name: "check", ok: true },
    { name: "check (2)", fail: 1, bailout: true },
    { name: "check (3)", ok: true },
  ]);
});

test("suites can be read after all are gathered", async () => {
  const suites = [];
  for await (const suite of suitesFromConsole("c", stream("1..1\nok a\n1..1\nnot ok b\n")))
    suites.push(suite);
  expect((await readSuites(suites.reverse())).points.map(({ name }) => name)).toEqual(["b", "a"]);
});

test("there is a limit to the programs on one console", async () => {
  const { ok, suites } = await readConsole("1..0\n".repeat(LIMITS.programsInConsole + 1));
  expect(ok).toBe(false);
  expect(suites.at(-1).problem).toContain("limit of 100,000");
});

test.each([[[]], [["--timer"]]])(
  "prove -v %j gives a suite for each file, with prove's verdict",
  async (options) => {
    const cwd = scratch({
      "t/a.t": 'print "1..2\\nok\\nok\\n"',
      "t/b-dies.t": "die",
      "t/c.t": 'print "ok 1\\n1..1\\n"',
      "t/d-too-many.t": 'print "1..1\\nok\\nok\\n"',
      "t/e-exits.t": 'print "1..1\\nok\\n"; exit 2',
      "t/f-fails.t": 'print "1..1\\nnot ok 1\\n"',
      "t/g.t": 'print "1..1\\nok 1\\n"',
    });
    const { stdout } = await execa("prove", ["-v", ...options], { cwd, reject: false });
    const { suites } = await readConsole(stdout);
    expect(suites.map(({ name, ok, pass }) => [name, ok, pass])).toEqual([
      ["t/a.t", true, 2],
      ["t/b-dies.t", false, 0],
      ["t/c.t", true, 1],
      ["t/d-too-many.t", false, 1],
      ["t/e-exits.t", false, 1],
      ["t/f-fails.t", false, 0],
      ["t/g.t", true, 1],
    ]);
  },
);
