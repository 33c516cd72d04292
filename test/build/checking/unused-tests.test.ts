import { expect, test } from "vitest";
import { build, built, INSTALL_NOTE } from "../../support/build.ts";

const FAILS = "#!/bin/sh\nexit 42\n";
const FAILS_IN_C = "int main(void) { return 42; }\n";
const cmake = (more) => `cmake_minimum_required(VERSION 3.13)\nproject(demo NONE)\n${more}\n`;
const CTEST = "enable_testing()\nadd_test(NAME t COMMAND false)";

test.each([
  [
    "a CMake option",
    { "CMakeLists.txt": cmake(`option(DEMO_BUILD_TESTS "" OFF)\nif(DEMO_BUILD_TESTS)\n${CTEST}\nendif()`) },
  ],
  ["a CMake subfolder", { "CMakeLists.txt": cmake("add_subdirectory(sub)"), "sub/CMakeLists.txt": CTEST }],
  [
    "a Meson option",
    {
      "meson.build":
        "project('demo')\nif get_option('tests').enabled()\ntest('t', find_program('false'))\nendif\n",
      "meson_options.txt": "option('tests', type: 'feature', value: 'disabled')\n",
    },
  ],
  [
    "another build system",
    { "CMakeLists.txt": cmake(""), "meson.build": "project('demo')\ntest('t', find_program('false'))\n" },
  ],
  ["a Makefile beside CMake", { "CMakeLists.txt": cmake(""), Makefile: "check:\n\tfalse\n" }],
  ["a program that make only builds", { Makefile: "all:\ntest: test.c\n", "test.c": FAILS_IN_C }],
  ["a source that make has no rule for", { Makefile: "all:\n", "test.c": FAILS_IN_C }],
  ["a folder with a Makefile", { "tests/Makefile": "all:\ncheck:\n\tfalse\n" }],
  ["a folder with a runner", { "test/run-tests.sh": FAILS }],
  ["a folder of scripts", { "tests/a.sh": FAILS, "tests/b.sh": "#!/bin/sh\n" }],
  ["a folder of C programs", { "tests/a.c": FAILS_IN_C }],
  ["a folder of Perl tests", { "t/a.t": 'print "1..1\\nnot ok\\n";' }],
])("the warning about tests in %s has a line that runs them", async (_, files) => {
  const { testing, warnings } = await built(INSTALL_NOTE, files);
  expect({ testing, warnings }).toMatchObject({
    testing: "none-found",
    warnings: [{ check: "unused-tests" }],
  });
  const [, line] = /the line `(.*)`/.exec(warnings[0].message);
  const mended = await build(
    `${line.startsWith("- ") ? "options:" : "@check"}\n\t${line}\n${INSTALL_NOTE}`,
    files,
  );
  expect(mended, mended.log).toMatchObject({ state: "failed", tests: { fail: 1 } });
  expect(mended.reason).not.toMatch(/not found|No such|can't cd|No rule/);
});

test("sources without tests, and a recipe that turns them off, get no warning", async () => {
  const files = {
    "CMakeLists.txt": cmake('option(USE_LATEST "" OFF)\noption(INSTALL_TESTS "" OFF)'),
    "t/word": "",
  };
  expect(await built(INSTALL_NOTE, files)).toMatchObject({ testing: "none-found", warnings: [] });
  expect(await built(`check: false\n${INSTALL_NOTE}`, { "tests/a.sh": FAILS })).toMatchObject({
    testing: "off",
    warnings: [],
  });
});
