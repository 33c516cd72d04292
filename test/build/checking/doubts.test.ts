import { describe, expect, test } from "vitest";
import { build, INSTALL_NOTE } from "../../support/build.ts";

const MAIN = "int main(void) { return 0; }\n";
const block = (script, files = undefined, keys = "") =>
  build(`${keys}@build\n@check\n\tcd demo-1.0\n\t${script}\n${INSTALL_NOTE}`, files);
const make = (rules, files = {}) => build(INSTALL_NOTE, { Makefile: `all:\n${rules}\n`, ...files });
const printing = (...lines) => block("cat output", { output: `${lines.join("\n")}\n` });
const checksOf = ({ warnings }) => warnings.map(({ check }) => check);

test("a quiet check passes by its exit status, and says so", async () => {
  expect(await make("check:\n\t@true")).toMatchObject({
    ...{ state: "passed", testing: "exit-status", tests: { pass: 1 }, warnings: [] },
    reason: "Built; make check exited 0; no tests were counted.",
  });
});

describe("a check that ran nothing", () => {
  test.each([
    ["has nothing to do", "check: all", []],
    ["says that there are no tests", "check:\n\t@echo No tests defined for Demo.", []],
    ["prints the command that says so", "check:\n\techo No tests yet", []],
    ["loops over no files", "check:\n\tfor t in $(wildcard *.sh); do sh $$t; done", []],
    ["asks an idle sub-make", "check:\n\t$(MAKE) -C . all", []],
    ["only builds a program", "test: main.c\n\t@$(CC) -o test main.c", ["unused-tests"]],
    [
      "builds one and says how to run it",
      "test: main.c\n\t$(CC) -o test $<\n\t@echo Run ./test",
      ["unused-tests"],
    ],
    [
      "only links one by an implicit rule",
      "test: test.o\ntest.o: main.c\n\t$(CC) -c -o $@ $<",
      ["unused-tests"],
    ],
  ])("is none-found if make %s", async (_, rules, warnings) => {
    const outcome = await make(rules, { "main.c": MAIN });
    expect(outcome).toMatchObject({ state: "passed", testing: "none-found", tests: { pass: 0 } });
    expect(checksOf(outcome)).toEqual(warnings);
  });

  test.each([
    "test: main.c\n\t$(CC) -o test main.c\n\t@./test",
    "check:\n\t@make -s other\nother:\n\t@true",
    "check: all\ntest:\n\t@true",
    "check:\n\t$(CC) -o t main.c\n\t@echo status $$(./t)",
    "check: a.run\n%.run:\n\t@true",
  ])("is not mistaken for %j", async (rules) => {
    expect(await make(rules, { "main.c": MAIN })).toMatchObject({ testing: "exit-status", warnings: [] });
  });

  test.each([
    ["ctest", "ctest"],
    ["make check >log", "make had nothing to do"],
    ["make test", "only built programs"],
    ["mkdir t; prove", "Files=0"],
    ["echo '# TOTAL: 0'", "TOTAL: 0"],
    ["./run-tests || true", "./run-tests was not found"],
  ])("fails if the recipe asked for it: %s", async (script, words) => {
    const outcome = await block(script, { Makefile: "check:\n", "test.c": MAIN });
    expect(outcome).toMatchObject({ state: "failed", testing: "none-found", tests: { pass: 0 } });
    expect(outcome.reason).toContain(words);
  });

  test.each([
    "No tests found.",
    "Ran 0 tests",
    "0 passed, 0 failed",
    "SKIP: adds",
    "shunit2 not found, skipping",
  ])("is a warning if it says %j among other lines", async (text) => {
    expect((await printing("Starting the suite", text)).warnings).toEqual([
      { check: "tests-not-run", message: expect.stringContaining(text) },
    ]);
  });

  test("is not one that runs the program that make found up to date", async () => {
    const outcome = await block("make test; make test; ./test", { "test.c": MAIN });
    expect(outcome).toMatchObject({ state: "passed", testing: "exit-status", warnings: [] });
  });

  test.each([
    ["@echo \"WARNING: could not find 'runtest'\"", "install the package dejagnu"],
    ["-absent-runner", "lacks absent-runner: install it"],
    ["PATH=/nowhere; prove", "install the package perl"],
  ])("is an error if the machine lacks its runner: %s", async (command, words) => {
    expect(await make(`check:\n\t${command}`)).toMatchObject({
      state: "error",
      reason: expect.stringContaining(words),
    });
  });
});

test.each([
  ["echo 'adds FAILED'; echo 'divides ok'; echo done", "adds FAILED"],
  ["echo 'a.out is incorrect'; echo 'tests failed.'; echo 'Please send a bug report.'", "a.out is incorrect"],
  ["trap 'rm -f tmp' EXIT; set -x; echo 'bad magic'", "bad magic"],
])("the reason of a failed script names the cause, not its last line: %s", async (script, cause) => {
  expect((await block(`${script}; exit 1`)).reason).toBe(`${cause} (@check exited with status 1).`);
});

describe("a failure behind the status 0", () => {
  test("is not the status of a program that was asked for help", async () => {
    const outcome = await block("sh tool --help | head -1", { tool: "echo Usage; exit 1\n" });
    expect(outcome).toMatchObject({ state: "passed", warnings: [] });
  });

  test("warns if a test that ctest passed reports one, unless it is meant to", async () => {
    const lines = [
      "project(demo NONE)\nenable_testing()",
      ...["meant", "careless"].map((name) => `add_test(NAME ${name} COMMAND echo "[  FAILED  ] 1 test(s)")`),
      "set_tests_properties(meant PROPERTIES PASS_REGULAR_EXPRESSION FAILED)",
    ];
    expect((await build(INSTALL_NOTE, { "CMakeLists.txt": lines.join("\n") })).warnings).toEqual([
      { check: "printed-failure", message: expect.stringContaining("careless printed") },
    ]);
  });

  test("fails in a pipeline, is retried, and may be expected", async () => {
    const files = { t: "#!/bin/sh\necho 1..1; echo not ok - a; exit 1\n" };
    const piped = await block("sh -c 'exit 3' | tee log");
    expect(piped).toMatchObject({
      state: "failed",
      reason: expect.stringContaining("status 3 in a pipeline"),
    });
    const retried = await block(
      "{ test -e tried || { touch tried; false; }; } | cat",
      undefined,
      "check-retries: 1\n",
    );
    expect(retried).toMatchObject({ state: "passed", flaky: 1 });
    expect(await block("./t | tee log", files, "expected-failures: a\n")).toMatchObject({
      state: "passed",
      warnings: [],
    });
  });

  test.each([
    "[  FAILED  ] 1 test(s), listed below:",
    "50%: Checks: 2, Failures: 1, Errors: 0",
    "Result: FAIL",
  ])("fails if a known runner printed %s", async (text) =>
    expect(await printing("first", text)).toMatchObject({ state: "failed", failure: { text } }),
  );

  test.each([
    "FAILED: 3 of 9",
    "FAIL: adds",
    "adds FAILED: got 4",
    "FAIL: 2",
    "?? fail: case01",
    "adds ... FAILED",
    "7 passed, 2 failed",
    "Segmentation fault",
    "t.c:3: Assertion failed: a == b",
    "test_adds: failed",
    "passed=3 failed=1",
  ])("warns if another program printed %s", async (text) => {
    expect(await printing(text)).toMatchObject({
      state: "passed",
      warnings: [{ check: "printed-failure", message: expect.stringContaining(text) }],
    });
  });

  test("is not seen in totals of none, or in a test of an error", async () => {
    const outcome = await printing(
      ...[
        "PASS: 12",
        "FAIL: 0",
        "# FAIL:  0",
        "12 passed, 0 failed",
        "Passed: 3, Failed: 0",
        "no tests failed",
        "0 tests skipped",
      ],
      ...[
        "open failed: 2",
        "error: no such file",
        "test 3 failed as expected",
        "test of a failed read ... ok",
      ],
      ...['./t || echo "test FAILED"', '   12 |   puts("test 1 failed");'],
    );
    expect(outcome).toMatchObject({ state: "passed", testing: "exit-status", warnings: [] });
  });

  test.each([
    ["-false", ["ignored-error"]],
    ["-rm absent\n\ttrue", []],
    ["rm -f absent\n\t-@false", ["ignored-error"]],
    ["cd . && make test\ntest:", ["tests-not-run"]],
    ["@echo starts what is there; absent-test || true", ["tests-not-run"]],
    ["true\n\t-absent-linter", ["tests-not-run"]],
    ["@echo cmocka is missing, skipping tests", ["tests-not-run"]],
  ])("of make's %j gives the warnings %j", async (commands, warnings) => {
    const outcome = await make(`check:\n\t${commands}`);
    expect([outcome.state, checksOf(outcome)]).toEqual(["passed", warnings]);
  });
});
