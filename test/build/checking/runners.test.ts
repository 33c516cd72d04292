import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { build, INSTALL_NOTE } from "../../support/build.ts";

const expecting = (names) => (names ? `expected-failures: ${names}\n` : "");
const block = (script, files, names = "") =>
  build(`${expecting(names)}@configure\n@build\n@check\n\tcd demo-1.0\n\t${script}\n${INSTALL_NOTE}`, files);
const testsOf = ({ testsPath }) =>
  readFileSync(testsPath, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .map(({ suite, name, status }) => `${suite}: ${name}: ${status}`);

test("PASS: and FAIL: lines are counted, and an expected failure may still name the whole check", async () => {
  const files = { out: "PASS: adds\nXFAIL: divides\nSKIP: prints\nFAIL: subtracts\nPASS: 1\nFAIL: 1\n" };
  expect(await block("cat out", files)).toMatchObject({
    ...{ state: "failed", testing: "counted" },
    tests: { pass: 1, fail: 1, skip: 1, todo: 1 },
  });
  for (const names of ["subtracts", "@check"])
    expect(await block("cat out; false", files, names)).toMatchObject({ state: "passed", warnings: [] });
});

test("a list of tests is counted, unless that would hide a failure", async () => {
  const files = { out: "adds... ok\nsubtracts... ok\ndivides... ok\n" };
  expect(await block("cat out", files)).toMatchObject({ testing: "counted", tests: { pass: 3 } });
  expect(await block("cat out; echo 'rounds... FAILED'; false", files, "rounds")).toMatchObject({
    ...{ state: "passed", testing: "counted" },
    tests: { pass: 3, todo: 1 },
  });
  expect(await block("cat out; echo '1 of 4 tests failed'", files)).toMatchObject({ state: "failed" });
});

test("DejaGnu's tests are counted, whatever becomes of its status", async () => {
  const exp = 'pass "adds"\nfail "subtracts"\nsetup_xfail *-*-*\nfail "divides"\nunsupported "prints"\n';
  const run = (text) => block("runtest --tool demo || true", { "testsuite/demo.all/a.exp": text });
  expect(testsOf(await run(exp))).toEqual([
    ...["demo: adds: pass", "demo: subtracts: fail"],
    ...["demo: divides: todo", "demo: prints: skip"],
  ]);
  expect(await run("")).toMatchObject({
    state: "failed",
    reason: expect.stringContaining("DejaGnu found no tests"),
  });
  expect(await run('pass "adds"\nerror broken\n')).toMatchObject({ state: "failed" });
});

test("Autotest's groups are counted", async () => {
  const group = (name, body) => `AT_SETUP([${name}])\n${body}\nAT_CLEANUP\n`;
  const files = {
    "package.m4": ["NAME", "TARNAME", "VERSION", "STRING", "BUGREPORT"]
      .map((key) => `m4_define([AT_PACKAGE_${key}], [demo])\n`)
      .join(""),
    "suite.at": `AT_INIT\n${[
      group("adds (twice)", "AT_CHECK([true])"),
      group("subtracts", "AT_CHECK([echo 3], 0, [4\n])"),
      group("divides", "AT_XFAIL_IF([true])\nAT_CHECK([false])"),
      group("prints", "AT_SKIP_IF([true])"),
      group("mended", "AT_XFAIL_IF([true])\nAT_CHECK([true])"),
    ].join("")}`,
  };
  const outcome = await block("autom4te -l autotest -o testsuite suite.at; ./testsuite || true", files);
  expect(testsOf(outcome).map((line) => line.replace("testsuite: ", ""))).toEqual([
    ...["adds (twice): pass", "subtracts: fail", "divides: todo", "prints: skip", "mended: fail"],
  ]);
  expect(outcome.failure.text).toContain("+3");
});

test.each(["prove", "prove -v", "prove >log", "prove -j2 ../demo-1.0/t", "perl Makefile.PL; make test"])(
  "Perl's tests are counted once: %s",
  async (script) => {
    const outcome = await block(script, {
      "Makefile.PL": "use ExtUtils::MakeMaker; WriteMakefile(NAME => 'Demo', VERSION => 1);",
      "t/a.t": 'print "1..3\\nok 1 - adds\\nok 2\\nnot ok 3 # TODO\\n";',
      "t/b.t": 'print "1..0 # SKIP no display\\n";',
    });
    expect(outcome).toMatchObject({ state: "passed", testing: "counted", warnings: [] });
    expect(outcome.tests).toEqual({ pass: 2, fail: 0, skip: 0, todo: 1 });
  },
);

test("a Perl test that exits badly fails, and a harness inside a test is not counted", async () => {
  const outcome = await block("prove || true", {
    "t/a.t": '`prove fixture.t`; print "1..1\\nok 1 - adds\\n"; exit 3;',
    "fixture.t": 'print "1..1\\nnot ok\\n";',
  });
  expect(testsOf(outcome)).toEqual(["t/a.t: adds: pass", "t/a.t: (the test program): fail"]);
  expect(outcome.reason).toContain("t/a.t exited with status 3");
});

const MESON = {
  "meson.build": `project('demo')
test('sums', find_program('sums'), protocol: 'tap', suite: 'unit')
test('plain', find_program('plain'))\n`,
  sums: "#!/bin/sh\necho 1..3; echo ok 1 adds; echo not ok 2 subtracts; echo ok 3\n",
  plain: "#!/bin/sh\n",
};

test("Meson's TAP subtests are counted", async () => {
  const outcome = await build(INSTALL_NOTE, MESON);
  expect(outcome).toMatchObject({ state: "failed", tests: { pass: 3, fail: 1 } });
  expect(outcome.reason).toMatch(/sums > subtracts/);
});

test("a program that Meson passes by its exit status, although it prints a failure, is warned of", async () => {
  const outcome = await build(INSTALL_NOTE, {
    ...MESON,
    sums: "#!/bin/sh\necho 1..1; echo ok\n",
    plain: MESON.sums,
  });
  expect(outcome).toMatchObject({ state: "passed", warnings: [{ check: "printed-failure" }] });
});

test("a cross build finds the CMake tests that only the check target builds", async () => {
  const files = {
    "t.c": "int main(void) { return 0; }\n",
    "CMakeLists.txt": `cmake_minimum_required(VERSION 3.13)\nproject(demo C)\nenable_testing()
add_executable(t EXCLUDE_FROM_ALL t.c)\nadd_test(NAME t COMMAND t)\nadd_custom_target(check COMMAND \${CMAKE_CTEST_COMMAND} DEPENDS t)\n`,
  };
  expect(await build(INSTALL_NOTE, files, { arch: "aarch64" })).toMatchObject({
    state: "passed",
    tests: { pass: 1 },
  });
});
