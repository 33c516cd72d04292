import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { tapAggregator } from "../support/commands.ts";
import { scratch } from "../support/scratch.ts";
import { HOSTILE_NAMES, prove } from "../tap/reading.ts";

const PASSING = "1..3\nok 1 - a\nok 2 - b # SKIP why\nnot ok 3 - c # TODO\n";
const FAILING = "1..2\nok 1 - a\nnot ok 2 - b\n# got 3\n";
const CONTROL_CODE = /[^\P{Cc}\n]|\u202e/u;

async function judged(args, options) {
  const { exitCode, stdout } = await tapAggregator(["--json", ...args], options);
  return { exitCode, ...JSON.parse(stdout) };
}

test.each([
  [PASSING, { exitCode: 0, ok: true, pass: 1, fail: 0, skip: 1, todo: 1, bailout: false }],
  [`${FAILING}Bail out!\n`, { exitCode: 1, ok: false, pass: 1, fail: 1, bailout: true }],
  ["", { exitCode: 1, ok: false }],
])("stdin %j", async (input, expected) => {
  expect(await judged([], { input })).toMatchObject(expected);
});

test("files and folders are merged, each file once and with its own plan", async () => {
  const cwd = scratch({
    "x86/a.tap": PASSING,
    "arm/deep/a.tap": FAILING,
    "arm/notes.txt": "",
    "more.log": PASSING,
  });
  symlinkSync("..", join(cwd, "arm/loop"));
  const { exitCode, pass, suites } = await judged(["x86", "arm", "more.log", "x86/a.tap"], { cwd });
  expect([exitCode, pass]).toEqual([1, 3]);
  expect(suites.map(({ name }) => name)).toEqual(["x86/a.tap", "arm/deep/a.tap", "more.log"]);
});

test("a folder with no TAP fails, even beside one that passes", async () => {
  const cwd = scratch({ "full/a.tap": PASSING, "empty/notes.txt": "" });
  expect(await judged(["full", "empty"], { cwd })).toMatchObject({
    exitCode: 1,
    suites: [{ ok: true }, { name: "empty", problem: expect.stringContaining("no *.tap file") }],
  });
});

test("joined documents pass only with --split", async () => {
  expect((await judged([], { input: PASSING + PASSING })).ok).toBe(false);
  expect(await judged(["--split"], { input: PASSING + PASSING })).toMatchObject({ ok: true, pass: 2 });
});

test.each([
  [["a.tap", "absent.tap", "--format", "tap"], "Cannot read absent.tap: there is no such file"],
  [["a.tap", "--format", "pdf"], "Allowed choices are summary, tap"],
  [["a.tap", "--format", "tap", "--json"], "Give one of them"],
  [["a.tap", "--baseline", "junk"], "The baseline junk holds no tests"],
  [["--baseline", "-"], "cannot both come from stdin"],
])("%j cannot be judged", async (args, message) => {
  const result = await tapAggregator(args, { cwd: scratch({ "a.tap": PASSING, junk: "{}" }) });
  expect(result).toMatchObject({ exitCode: 2, stdout: "", stderr: expect.stringContaining(message) });
});

test("the summary puts failures first", async () => {
  const cwd = scratch({ "a.tap": PASSING, "b.tap": FAILING, "c.tap": "1..2\nok\n" });
  expect((await tapAggregator(["."], { cwd })).stdout).toBe(`FAIL c.tap planned 2 tests but ran 1

FAIL b.tap: b
    got 3

failed  b.tap: 1 passed, 1 failed
failed  c.tap: 1 passed
passed  a.tap: 1 passed, 1 skipped, 1 to do

FAILED: 3 passed, 1 failed, 1 skipped, 1 to do in 3 suites`);
});

test.each([
  ["1..0 # SKIP\n", 0],
  [FAILING, 1],
  ["1..2\nok\n", 1],
])("prove gives the merged TAP the same verdict, with %j", async (tap, exitCode) => {
  const cwd = scratch({ "a.tap": PASSING, "b.tap": tap });
  const merged = await tapAggregator(["--format", "tap", "."], { cwd });
  writeFileSync(join(cwd, "merged"), merged.stdout);
  const proved = await prove(join(cwd, "merged"));
  expect([merged.exitCode, proved.exitCode]).toEqual([exitCode, exitCode]);
  expect(proved.stdout).not.toContain("Parse errors");
});

describe("--baseline", () => {
  const files = {
    "old/t.tap": "1..5\nok 1 breaks\nnot ok 2 stays\nnot ok 3 mends\nok 4 goes\nok 5\n",
    "new/t.tap": "1..5\nok 1 comes\nok 2\nok 3 mends\nnot ok 4 stays\nnot ok 5 breaks\n",
  };

  test("compares folders by name and not by number", async () => {
    const { changes } = await judged(["new", "--baseline", "old"], { cwd: scratch(files) });
    expect(changes.counts.none).toBe(1);
    expect(changes.tests.map(({ name, status, change }) => [name, status, change])).toEqual([
      ["breaks", "fail", "new-failure"],
      ["stays", "fail", "still-failing"],
      ["goes", null, "disappeared"],
      ["mends", "pass", "fixed"],
      ["comes", "pass", "added"],
    ]);
  });

  test("compares one file with one, whatever their names", async () => {
    const { stdout } = await tapAggregator(["--baseline", "old/t.tap"], {
      cwd: scratch(files),
      input: files["new/t.tap"],
    });
    expect(stdout).toContain("  fixed: stdin: mends\n");
  });
});

describe("names and diagnostics stay text", () => {
  const names = HOSTILE_NAMES.filter((name) => !/[\n\r#]/.test(name));
  const tap = `${names.map((name) => `not ok - ${name}\n# ${name}\n`).join("")}1..${names.length}\n`;

  async function printed(format) {
    const cwd = scratch({ "new/<b>\x1b[2J.tap": tap, "new/short.tap": "1..2\nok\n", old: PASSING });
    const { stdout } = await tapAggregator(["--format", format, "--baseline", "old", "new"], { cwd });
    expect(format === "json" ? stdout.replaceAll("\u202e", "") : stdout).not.toMatch(CONTROL_CODE);
    return stdout;
  }

  test.each(["summary", "tap"])("in %s", async (format) => {
    expect(await printed(format)).toContain("x1b]0;owned");
  });

  test("in JSON", async () => {
    expect(JSON.parse(await printed("json")).failures.map(({ name }) => name)).toEqual(names);
  });

  test("in JUnit, as Python reads it", async () => {
    const script = `import json, sys, xml.etree.ElementTree as xml
root = xml.parse(sys.stdin).getroot()
print(json.dumps([root.attrib, [[case.get("name"), case.findtext("failure")] for case in root.iter("testcase")]]))`;
    const { stdout } = await execa("python3", ["-c", script], { input: await printed("junit") });
    const [counts, cases] = JSON.parse(stdout);
    expect(counts).toMatchObject({ tests: `${names.length + 2}`, failures: `${names.length + 1}` });
    expect(cases).toHaveLength(names.length + 2);
    expect(cases[0]).toEqual([names[0], names[0]]);
    expect(cases.at(-1)).toEqual(["(the test program)", "short.tap planned 2 tests but ran 1"]);
  });

  test("in HTML", async () => {
    const html = await printed("html");
    expect(html).not.toMatch(/<script|<img|<b>|]]>/);
    expect(html).toContain("&lt;script&gt;alert(1)&lt;/script&gt; &amp; &quot;quotes&quot; ]]&gt;");
  });

  test("in Markdown", async () => {
    const outsideCode = (await printed("markdown")).replace(/\n\n( {4}.*\n)+/g, "\n");
    expect(outsideCode).not.toMatch(/<|(?<!\\)[[*`]/);
    expect(outsideCode).toContain("\\[link\\](https://example.org) \\| \\*bold\\*");
  });
});

describe("with a heap of 48 MiB", () => {
  function fed(start, block, times) {
    const chunks = function* () {
      yield Buffer.from(start);
      for (let sent = 0; sent < times; sent++) yield block;
    };
    return judged([], { input: Readable.from(chunks()), env: { NODE_OPTIONS: "--max-old-space-size=48" } });
  }

  test.each([
    ["line length", "x".repeat(1 << 20), "line longer than the limit of 4,000,000 characters"],
    ["depth", `${"    ".repeat(5000)}ok\n`, "past the limit of 100 levels"],

    ["size", `${"x".repeat(1 << 20)}\n`, "is longer than the limit of 500,000,000 characters"],
  ])("a stream past the limit of %s fails, and says so", async (_, text, problem) => {
    const { exitCode, suites } = await fed("1..1\nok\n", Buffer.from(text), 600);
    expect(exitCode).toBe(1);
    expect(suites[0].problem).toContain(problem);
  });

  test("100,000 long subtests of one test are all counted", async () => {
    const block = Buffer.from(`    ok - ${"name ".repeat(120)}\n`.repeat(1000));
    const { suites } = await fed("1..1\n    1..100001\n", block, 100);
    expect(suites[0].problem).toContain("the subtest planned 100001 tests but ran 100000");
  });

  test("300,000 failures with diagnostics are all counted, and the first thousand listed", async () => {
    const block = Buffer.from(`not ok - ${"name ".repeat(20)}\n# ${"why ".repeat(20)}\n`.repeat(1000));
    const { fail, failures } = await fed("1..300000\n", block, 300);
    expect([fail, failures.length]).toEqual([300_000, 1000]);
  });
});
