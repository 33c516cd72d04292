import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import {
  containsTap,
  suiteFromAutomake,
  suiteFromCtest,
  suiteFromExitStatus,
  suiteFromMeson,
} from "../../src/tap/index.ts";
import { scratch } from "../support/scratch.ts";
import { readSuites, stream } from "./reading.ts";

const SCRIPTS = {
  "pass.sh": "#!/bin/sh\necho 'FAIL: only chatter'",
  "fail.sh": "#!/bin/sh\nprintf 'a < b && boom'; exit 1",
  "skip.sh": "#!/bin/sh\necho no network; exit 77",
  "error.sh": "#!/bin/sh\nexit 99",
  "mixed.test": `#!/bin/sh
printf '1..5\\nok 1 - a\\nPASS: own chatter\\nok 2 - b # SKIP why\\nnot ok 3 - c # TODO\\n'
printf 'not ok 4 - d\\n# got 3\\nok 5 - e # TODO\\n'`,
  "short.test": "#!/bin/sh\nprintf '1..2\\nok\\n'",
};

async function runTool(files, command) {
  const cwd = scratch({ ...SCRIPTS, ...files });
  const { all } = await execa("sh", ["-c", command], { cwd, all: true, reject: false });
  expect(await containsTap(stream(all)), all).toBe(false);
  return {
    cwd,
    read: (path) => readFileSync(join(cwd, path), "utf8"),
    said: (pattern) => Number(all.match(pattern)[1]),
  };
}

const named = (points, name) => points.find((point) => point.name === name);

test("Automake's results count as in its own summary", async () => {
  const files = {
    "configure.ac": `AC_INIT([x],[1])\nAM_INIT_AUTOMAKE([foreign])\nAC_REQUIRE_AUX_FILE([tap-driver.sh])
AC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n`,
    "Makefile.am": `TEST_EXTENSIONS = .sh .test\nTEST_LOG_DRIVER = $(SHELL) $(top_srcdir)/tap-driver.sh
TESTS = ${Object.keys(SCRIPTS).join(" ")} xfail.sh xpass.sh\nXFAIL_TESTS = xfail.sh xpass.sh\n`,
    "xfail.sh": SCRIPTS["fail.sh"],
    "xpass.sh": SCRIPTS["pass.sh"],
  };
  const { cwd, read, said } = await runTool(
    files,
    "aclocal && automake -a && autoconf && ./configure && make check",
  );
  const names = readdirSync(cwd).flatMap((file) => (file.endsWith(".trs") ? file.slice(0, -4) : []));
  const result = await readSuites(
    names.map((name) => suiteFromAutomake(name, read(`${name}.trs`), read(`${name}.log`))),
  );
  expect(result).toMatchObject({
    pass: said(/# PASS: +(\d+)/),
    skip: said(/# SKIP: +(\d+)/),
    todo: said(/# XFAIL: +(\d+)/),
    fail: said(/# FAIL: +(\d+)/) + said(/# XPASS: +(\d+)/) + said(/# ERROR: +(\d+)/),
  });
  expect(result.points).toEqual(
    expect.arrayContaining([
      { name: "pass", status: "pass" },
      { name: "a", status: "pass" },
      { name: "b", status: "skip", diagnostics: "why" },
      { name: "d", status: "fail", diagnostics: "# got 3" },
      { name: "e", status: "fail", diagnostics: expect.stringContaining("XPASS") },
      { name: "fail", status: "fail", diagnostics: expect.stringContaining("boom") },
    ]),
  );
});

test("an Automake log that is lost, or a result that is unknown, hides no failure", async () => {
  const trs = ":test-result: PASS first\n:test-result: FAIL\n:test-result: ODD\n";
  expect((await readSuites([suiteFromAutomake("t", trs, "crash")])).points).toEqual([
    { name: "first", status: "pass" },
    { name: "", status: "fail", diagnostics: "crash" },
    { name: "", status: "fail" },
  ]);
});

test("ctest's results count as in its own summary, and a test that could not run fails", async () => {
  const tests = [
    ["007", "true"],
    ["noisy", `sh -c "yes '<&>' | head -n 5000; exit 1"`],
    ["fails", "../fail.sh"],
    ["skips", "../skip.sh", "SKIP_RETURN_CODE 77"],
    ["disabled", "true", "DISABLED TRUE"],
    ["missing", "./absent"],
    ["setup", "false", "FIXTURES_SETUP F"],
    ["needs-setup", "true", "FIXTURES_REQUIRED F"],
  ].map(([name, command, property = "LABELS all"]) => {
    return `add_test(NAME ${name} COMMAND ${command})\nset_tests_properties(${name} PROPERTIES ${property})\n`;
  });
  const files = {
    "CMakeLists.txt": `cmake_minimum_required(VERSION 3.21)\nproject(x NONE)\nenable_testing()\n${tests.join("")}`,
  };
  const { read, said } = await runTool(files, "cmake -B b . && cd b && ctest --output-junit junit.xml");
  const xml = read("b/junit.xml");
  const result = await readSuites([suiteFromCtest("ctest", xml)]);
  expect(result).toMatchObject({ pass: 1, skip: 2, fail: said(/(\d+) tests failed/) });
  expect(named(result.points, "007").status).toBe("pass");
  expect(named(result.points, "fails").diagnostics).toContain("a < b && boom");
  expect(named(result.points, "missing").status).toBe("fail");
  expect(named(result.points, "needs-setup").status).toBe("fail");
  const cut = xml.slice(0, xml.indexOf("</testcase>") + "</testcase>".length);
  expect((await readSuites([suiteFromCtest("ctest", cut)])).problem).toContain("cut short");
});

test("Meson's results count as in its own summary", async () => {
  const files = {
    "meson.build": `project('x')
foreach name : ['pass', 'fail', 'skip', 'error']
  test(name, find_program(name + '.sh'))
endforeach
test('xfail', find_program('fail.sh'), should_fail: true)
test('xpass', find_program('pass.sh'), should_fail: true)
test('short', find_program('short.test'), protocol: 'tap')\n`,
  };
  const { read, said } = await runTool(files, "meson setup b && meson test -C b");
  const log = read("b/meson-logs/testlog.json");
  const result = await readSuites([suiteFromMeson("meson", log)]);
  expect(result).toMatchObject({
    pass: said(/^Ok: +(\d+)/m),
    skip: said(/^Skipped: +(\d+)/m),
    todo: said(/^Expected Fail: +(\d+)/m),
    fail: said(/^Fail: +(\d+)/m) + said(/^Unexpected Pass: +(\d+)/m),
  });
  expect(named(result.points, "fail").diagnostics).toContain("boom");
  expect((await readSuites([suiteFromMeson("meson", log.slice(0, -20))])).problem).toContain("cut short");
});

test("a cross-compiled test that Meson cannot run fails, though Meson says SKIP", async () => {
  const files = {
    "meson.build": "project('x', 'c')\ntest('t', executable('t', 't.c'))\n",
    "t.c": "int main(void) { return 0; }\n",
    "cross.ini": "[binaries]\nc = 'cc'\n[properties]\nneeds_exe_wrapper = true\n",
  };
  const { read, said } = await runTool(files, "meson setup --cross-file cross.ini b && meson test -C b");
  expect(said(/^Skipped: +(\d+)/m)).toBe(1);
  expect(
    (await readSuites([suiteFromMeson("meson", read("b/meson-logs/testlog.json"))])).points,
  ).toMatchObject([{ status: "fail", diagnostics: expect.stringContaining("no exe_wrapper") }]);
});

test.each(["", "<html>", "null\n", '{"name": 3}'])("%j is no tool's results, and fails", async (content) => {
  const suites = [
    suiteFromAutomake("a", content, ""),
    suiteFromCtest("c", content),
    suiteFromMeson("m", content),
  ];
  expect((await readSuites(suites)).suites.map(({ ok }) => ok)).toEqual([false, false, false]);
});

test("an exit status is one test, which keeps the end of its output", async () => {
  const output = `${"noise\n".repeat(9000)}\x1b[31mthe cause\x1b[0m\n`;
  const { points } = await readSuites([
    suiteFromExitStatus("a", 0, output),
    suiteFromExitStatus("b", 2, output),
  ]);
  expect(points).toEqual([
    { name: "a", status: "pass" },
    { name: "b", status: "fail", diagnostics: expect.stringMatching(/^…[^…]+\nthe cause\nexit status 2$/) },
  ]);
});
