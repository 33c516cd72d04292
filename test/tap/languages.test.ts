import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { suitesFromCargoTest } from "../../src/tap/converters/cargo.ts";
import { suitesFromGoTest } from "../../src/tap/converters/go.ts";
import { readSuites, stream } from "./reading.ts";

const reader = (convert) => async (text) => {
  const summary = await readSuites(await convert(stream(text)));
  return { ...summary, list: summary.points.map(({ status, name }) => `${status} ${name}`) };
};

describe("cargo test", () => {
  const read = reader(suitesFromCargoTest);
  const path = (name) => `target/debug/deps/${name}-0123456789abcdef`;
  const running = (name) => `     Running tests/${name}.rs (${path(name)})\n`;
  const totals = (passed, failed = 0, ignored = 0) =>
    `\ntest result: ${failed ? "FAILED" : "ok"}. ${passed} passed; ${failed} failed; ${ignored} ignored; 0 measured; 0 filtered out; finished in 0.10s\n\n`;
  const ended = (name, how) =>
    `Caused by:\n  process didn't exit successfully: \`/build/${path(name)}\` (${how})\n`;

  test("each test has its result, whatever it and its children print", async () => {
    const { list, points, suites } = await read(`${running("a")}
running 5 tests
test bad ... FAILED
test slow ... ignored, takes long
test noisy ... hi
running 1 test
test inner ... ok
${totals(1)}ok
hitest panics - should panic ... ok
test good ... ok

failures:

---- bad stdout ----
test fake ... ok
${running("nested")}${totals(5)}left: 1

failures:
    bad
${totals(3, 1, 1)}   Doc-tests de-mo

running 1 test
test src/lib.rs - a (line 7) - compile ... ok
${totals(1)}running 1 test
test src/lib.rs - (line 1) - compile fail ... ok
${totals(1)}`);
    expect(list).toEqual([
      ...["fail bad", "skip slow", "pass noisy", "pass panics", "pass good"],
      ...["pass src/lib.rs - a", "pass src/lib.rs"],
    ]);
    expect(points[0].diagnostics).toContain("left: 1");
    expect(points[1].diagnostics).toBe("takes long");
    expect(suites.map(({ name }) => name)).toEqual(["a (tests/a.rs)", "de_mo (doc tests)"]);
  });

  test("a program that crashes fails, also after its totals", async () => {
    const abort = ended("a", "signal: 6, SIGABRT: process abort signal");
    const during = await read(
      `${running("a")}running 3 tests\ntest x ... ok\ntest y ... error: test failed\n${abort}`,
    );
    expect(during.list.slice(0, 2)).toEqual(["pass x", "fail y"]);
    expect(during.problem).toBe("ended early (signal: 6, SIGABRT: process abort signal), after 2 of 3 tests");
    expect((await read(`${running("a")}running 1 test\ntest x ... ok\n${totals(1)}${abort}`)).ok).toBe(false);
  });

  test("a program with its own harness is one test, and one without tests is none", async () => {
    const text = `${running("a")}${running("b")}${ended("b", "exit status: 1")}${running("c")}running 0 tests\n${totals(0)}`;
    expect((await read(text)).list).toEqual(["pass a (tests/a.rs)", "fail b (tests/b.rs)"]);
  });

  test("--quiet gives its totals, and other programs give nothing", async () => {
    expect(await read(`running 3 tests\n..i\n${totals(2, 0, 1)}`)).toMatchObject({ pass: 2, skip: 1 });
    expect((await read("running 3 tests\ntest a ... ok\n")).suites).toEqual([]);
  });

  test("output that is cut before its totals never passes", () => {
    const results = "test x ... ok\ntest y ... ok\n\ntest result: ok. 2 passed";
    return fc.assert(
      fc.asyncProperty(fc.nat(results.length), async (length) => {
        expect((await read(`${running("a")}running 2 tests\n${results.slice(0, length)}`)).ok).toBe(false);
      }),
    );
  });
});

describe("go test", () => {
  const read = reader(suitesFromGoTest);
  const ran = (name, result = "PASS") => `=== RUN   ${name}\n--- ${result}: ${name} (0.00s)\n`;

  test("tests, subtests and parallel tests each have their result and their output", async () => {
    const { list, points, suites } = await read(`?   \texample.org/cmd\t[no test files]
=== RUN   TestA
=== RUN   TestA/one
=== PAUSE TestA/one
=== RUN   TestA/two
    a_test.go:9: later
=== CONT  TestA/one
    a_test.go:7: got 1
--- FAIL: TestA (0.00s)
    --- SKIP: TestA/two (0.00s)
    --- FAIL: TestA/one (0.00s)
=== RUN   TestB
unfinished--- PASS: TestB (0.01s)
FAIL
FAIL\texample.org/a\t0.004s
${ran("TestB")}PASS
ok  \texample.org/b\t0.002s\tcoverage: 50.0% of statements
FAIL
`);
    expect(list).toEqual(["fail TestA", "fail TestA/one", "skip TestA/two", "pass TestB", "pass TestB"]);
    expect(points[1].diagnostics).toContain("got 1");
    expect(suites.map(({ problem }) => problem)).toEqual([undefined, undefined, undefined]);
  });

  test.for([
    ["FAIL\ta [build failed]\n", "could not be run, as its build failed"],
    [
      `${ran("TestA", "FAIL")}panic: boom [recovered]\nFAIL\ta\t0.1s\n`,
      "ended early (panic: boom [recovered])",
    ],
    [`${ran("TestA")}PASS\nexit status 3\nFAIL\ta\t0.1s\n`, "failed outside its tests (exit status 3)"],
  ])("a package that breaks says how: %j", async ([text, problem]) => {
    expect(await read(text)).toMatchObject({ ok: false, problem });
  });

  test("a TestMain that exits 0 hides neither a failure nor an unfinished test", async () => {
    expect((await read(`${ran("TestA", "FAIL")}FAIL\nok  \ta\t0.1s\n`)).list).toEqual(["fail TestA"]);
    expect((await read("=== RUN   TestA\nok  \ta\t0.1s\n")).list).toEqual(["fail TestA"]);
  });

  test("the failure of a program that a passed test ran is only a doubt", async () => {
    const inner = `${ran("TestInner", "FAIL")}FAIL\n`;
    const { list, suites } = await read(
      `=== RUN   TestA\n${inner}--- PASS: TestA (0.1s)\nPASS\nok  \ta\t0.1s\n`,
    );
    expect(list).toEqual(["pass TestA"]);
    expect(suites[0].doubt).toBe("a printed a failure of TestInner");
  });

  test("packages without tests pass none, and output without -v is not counted", async () => {
    const none = await read(
      "?   \ta\t[no test files]\ntesting: warning: no tests to run\nPASS\nok  \tb\t0.1s [no tests to run]\n",
    );
    expect([none.suites.length, none.pass]).toEqual([2, 0]);
    expect((await read("ok  \ta\t0.1s\n")).suites).toEqual([]);
  });
});
