import fc from "fast-check";
import { Parser } from "tap-parser";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { LIMITS } from "../../src/tap/limits.ts";
import { suiteFromTap } from "../../src/tap/suite.ts";
import { readSuites, readTap } from "./reading.ts";

describe("passes", () => {
  test.each([
    ["a closing plan and unnumbered points", "ok\nok\n1..2", 2],
    ["points in any order", "1..3\nok 3\nok 1\nok 2\n", 3],
    ["CRLF", "1..1\r\nok 1\r\n", 1],
    ["a byte-order mark, a space after the plan and a tab after ok", "\ufeff1..2 \nok\t1\nok  2\tb\n", 2],
    ["no-break spaces", "1..1\nok\u00a01\u00a0-\u00a0a\n", 1],
    ["UTF-16", Buffer.from("\ufeff1..1\nok 1\n", "utf16le"), 1],
    ["big-endian UTF-16", Buffer.from("\ufeff1..1\nok 1\n", "utf16le").swap16(), 1],
    ["bytes that are no UTF-8", Buffer.from("1..1\nok 1 caf\xe9\n", "latin1"), 1],
    ["colours", "\x1b[1m1..1\x1b(B\x1b[m\n\x1b[32mok 1\x1b[0m - a\n", 1],
    ["an indented log line that starts with ok", "1..2\nok 1\n    ok so far\nok 2\n    ok, done\n", 2],
    ["a failing subtest under TODO", "# Subtest: a\n    not ok 1\n    1..1\nnot ok 1 - a # TODO\n1..1\n", 0],
    ["TAP quoted in YAML", "ok 1\n  ---\n  a: |\n    not ok 2\n    ...\n    Bail out!\n  ...\n1..1\n", 1],
    ["TAP quoted in unclosed YAML", "1..2\nok 1\n  ---\n  a: |\n    not ok 2\nok 2\n", 2],
    ["empty, broken and circular YAML", "ok\n  ---\n  ...\nok\n  ---\n  : [\n  a: &a [*a]\n  ...\n1..2\n", 2],
    ["subtests in braces", "pragma +strict\nok 1 - a {\n    ok\n    1..1\n}\n1..1\n", 1],
    ["JSON printed inside a subtest", "ok 1\n    ok 1\n{\n}\n    ok 2\n    1..2\nok 2\n1..2\n", 2],
    ["noise after a strict subtest", "    pragma +strict\n    1..1\n    ok\nok\nnoise\n1..1\n", 1],
  ])("%s", async (_, tap, pass) => {
    expect(await readTap(tap)).toMatchObject({ ok: true, pass, fail: 0 });
  });

  test("a plan of no tests, with its reason", async () => {
    expect((await readTap("1..0 # SKIP no \\# here\n")).suites).toMatchObject([
      { ok: true, skipped: "no # here" },
    ]);
  });
});

describe("fails", () => {
  test.each([
    ["", "holds no TAP"],
    ["TAP version 13\n", "holds no TAP"],
    ["all tests passed\n", "holds no TAP"],
    ["ok 1\nok 2\n", "has no plan (1..N) for its 2 tests"],
    ["1..3\nok 1\n", "planned 3 tests but ran 1"],
    ["1..0 # SKIP\nok 1\n", "planned 0 tests but ran 1"],
    ["1..99999999999999999999\nok\n", "but ran 1"],
    ["1..3\nok 1\nok 1\nok 3\n", "uses a test number twice (test 2 is numbered 1)"],
    ["1..4\nok 1\nok 1\nok 4\nok 4\n", "uses a test number twice"],
    ["1..2\nok 1\nok 4294967298\n", "numbered 4294967298, outside its plan"],
    ["1..1\nok 0\n", "numbered 0"],
    ["ok 1\n1..2\nok 2\n", "after its closing plan"],
    ["1..1\nok 1\n1..1\n", "second plan"],
    ["ok 1\n1..1\nBail out! no \\# db\n", "bailed out: no # db"],
    ["1..1\nok 1\n      bail out!\n", "bailed out"],
    ["1..1\nok 1\n    not ok 1 - lost\n", "no test closes (failed subtest: lost)"],
    ["pragma +strict\n1..1\nnoise\nok\n", "not TAP, under pragma +strict: noise"],
  ])("%j", async (tap, problem) => {
    expect(await readTap(tap)).toMatchObject({ ok: false, problem: expect.stringContaining(problem) });
  });

  test.each([
    ["after a progress bar", "1..2\nok 1\n10%\r99%\rnot ok 2\n"],
    ["after U+2028", "1..2\nok 1 a\u2028b\nnot ok 2 c\u2029d\n"],
    ["after the closing plan", "ok 1\n1..1\nnot ok 2\n"],
    ["in colour", "1..2\nok 1\n\x1b[31mnot ok 2\x1b[0m\n"],
    ["after unclosed YAML", "1..2\nok 1\n  ---\n  a: 1\nnot ok 2\n"],
    ["in a subtest after unclosed YAML", "1..2\nok 1\n  ---\n  a: 1\n    not ok 1\n    1..1\nok 2\n"],
    ["under a parent that says ok", "1..2\nok 1\n        not ok 1\n        1..1\n    ok 1\n    1..1\nok 2\n"],
    ["in braces under ok", "1..2\nok 1 {\n    not ok\n    1..1\n}\nok 2\n"],
    ["in braces after YAML", "1..2\nok 1\n  ---\n  a: 1\n  ...\n{\n    not ok\n    1..1\n}\nok 2\n"],
    ["of a subtest's plan", "1..2\nok 1\n    1..2\n    ok 1\nok 2\n"],
    ["of a subtest that ends early", "1..2\nok 1\n# Subtest: b\n    ok 1\nok 2 - b\n"],
    ["with an escaped TODO", "1..2\nok 1\nnot ok 2 \\# TODO\n"],
  ])("on a failure %s", async (_, tap) => {
    expect(await readTap(tap)).toMatchObject({ ok: false, pass: 1, fail: 1 });
  });

  test("at a bail-out, counting nothing after it", async () => {
    expect(await readTap("1..2\nok 1\nBail out!\nok 2\n")).toMatchObject({
      ok: false,
      bailout: true,
      pass: 1,
    });
  });
});

test("points have their names, reasons and what failures printed", async () => {
  const tap = [
    "ok 1 - a \\# b {",
    "# chatter",
    "ok 2 # Skipped: no net",
    "ok 3 - c # TODO soon",
    "not ok 4 - d",
    "  ---",
    "  got:",
    "    - 1",
    "  ...",
    "# at d.c:4",
    "# Subtest: e",
    "    ok 1 - fine",
    "    not ok 2 - inner",
    "    # why",
    "    1..2",
    "not ok 5 - e",
    "1..5",
  ];
  expect((await readTap(tap.join("\n"))).points).toEqual([
    { name: "a # b {", status: "pass" },
    { name: "", status: "skip", diagnostics: "no net" },
    { name: "c", status: "todo", diagnostics: "soon", todoPassed: true },
    { name: "d", status: "fail", diagnostics: "got:\n  - 1\nat d.c:4" },
    {
      name: "e",
      status: "fail",
      diagnostics: "failed subtest: inner\n  why",
      subtests: [
        { name: "fine", status: "pass" },
        { name: "inner", status: "fail", diagnostics: "why" },
      ],
    },
  ]);
});

describe("limits", () => {
  const nested = (depth) =>
    Array.from({ length: depth + 1 }, (_, level) => "    ".repeat(depth - level))
      .map((indent) => `${indent}ok 1\n${indent}1..1\n`)
      .join("");

  test("depth", async () => {
    expect((await readTap(nested(LIMITS.subtestDepth))).ok).toBe(true);
    expect((await readTap(nested(LIMITS.subtestDepth + 1))).problem).toContain("limit of 100 levels");
  });

  test("line length", async () => {
    const tap = (length) => `1..1\n${"ok 1 ".padEnd(length, "x")}\n`;
    expect((await readTap(tap(LIMITS.lineLength))).points[0].name).toHaveLength(LIMITS.nameLength);
    expect((await readTap(tap(LIMITS.lineLength + 1))).problem).toContain("limit of 4,000,000 characters");
  });

  test("lines, with the limit lowered to save time", async () => {
    const limit = vi.spyOn(LIMITS, "streamLines", "get").mockReturnValue(3);
    onTestFinished(() => limit.mockRestore());
    expect((await readTap("1..1\nok\n\n")).ok).toBe(true);
    expect((await readTap("1..1\nok\n\n\n")).problem).toContain("limit of 3 lines");
  });

  test("diagnostics are cut, and later points still read", async () => {
    const { points } = await readTap(
      `1..2\nnot ok 1\n  ---\n${"  a: long line\n".repeat(9000)}  ...\nok 2\n`,
    );
    expect(points[0].diagnostics).toHaveLength(LIMITS.diagnosticsLength);
    expect(points[1].status).toBe("pass");
  });
});

test("how a stream is cut into chunks changes nothing", async () => {
  const line = fc.constantFrom(
    ...[
      "1..1",
      "1..2",
      "ok",
      "ok 1 größe ✓ 😀",
      "not ok 2 é",
      "not ok # TODO ü",
      "Bail out! ñ",
      "\x1b[32mok",
    ],
    ...["  ---", "  ...", "  a: |", "    ok", "    not ok", "    1..1", "# Subtest", "# é", "ok {", "}", ""],
  );
  const text = fc.array(fc.tuple(line, fc.constantFrom("\n", "\r\n", "\r")), { maxLength: 8 });
  const sizes = fc.array(fc.integer({ min: 0, max: 6 }), { minLength: 200, maxLength: 200 });
  const property = fc.asyncProperty(
    text,
    fc.constantFrom("utf8", "utf16le"),
    sizes,
    async (lines, encoding, cuts) => {
      const bytes = Buffer.from(`\ufeff${lines.flat().join("")}`, encoding);
      let offset = 0;
      const chunks = [...cuts, bytes.length].map((size) => {
        offset += size;
        return Uint8Array.from(bytes.subarray(offset - size, offset));
      });
      expect(await readSuites([suiteFromTap("t", () => chunks)])).toEqual(await readTap(bytes));
    },
  );
  await fc.assert(property, { numRuns: 300 });
});

test("well-formed documents get the verdict that tap-parser's own Parser gives", async () => {
  const { document } = fc.letrec((tie) => ({
    document: fc
      .tuple(
        fc.array(tie("point"), { minLength: 1, maxLength: 3 }),
        fc.boolean(),
        fc.constantFrom(0, 0, 0, 0, 1),
      )
      .map(([points, planFirst, missing]) => {
        const plan = `1..${points.length + missing}`;
        const lines = points.flatMap((point, index) => point(index + 1));
        return planFirst ? [plan, ...lines] : [...lines, plan];
      }),
    point: fc.oneof(
      { maxDepth: 3 },
      fc
        .constantFrom("ok N", "ok N - a\n  ---\n  b: 1\n  ...", "ok N # SKIP", "not ok N # TODO", "not ok N")
        .map((text) => (number) => text.replace("N", number).split("\n")),
      tie("document").map((lines) => (number) => [
        "# Subtest: s",
        ...lines.map((line) => `    ${line}`),
        `ok ${number} - s`,
      ]),
    ),
  }));
  const property = fc.asyncProperty(document, async (lines) => {
    const tap = `${lines.join("\n")}\n`;
    expect((await readTap(tap)).ok).toBe(new Parser().end(tap).results.ok);
  });
  await fc.assert(property, { numRuns: 300 });
});
