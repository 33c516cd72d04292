import { expect, test } from "vitest";
import { suiteFromVerdictLines } from "../../src/tap/converters/verdict-lines.ts";

async function testsIn(lines, exitCode) {
  const open = async function* () {
    yield Buffer.from(lines.join("\n"));
  };
  const suite = await suiteFromVerdictLines("make check", open, exitCode);
  const points = [];
  await suite?.read(async (some) => void points.push(...some));
  return suite && points.map(({ name, status }) => `${name}: ${status}`);
}

test.for([
  ["a... 1, 2, 3 pass", "b... **fail**", "c ... skipped", "d...ok", "e... not ok"],
  ["a:      OK", "b:      FAILED", "c: SKIP", " d: SUCCESS\r"],
  ["a     [ OK ]", "b\t[FAIL]", "c  [skip]", "d  \x1b[32mPassed\x1b[0m."],
  ["** ok: a", "?? fail: b", "[SKIP] c", "[ PASS ] d"],
  ["t.c:1:a:PASS", "t.c:2:b:FAIL: Expected 1 Was 2", "t.c:3:c:IGNORE", "t.c:4:d:PASS"],
])("%j and its like are tests", async (lines) => {
  const around = ["checking for cc... ok", ...lines, "Result: FAILED", "Passed: 2", "the disk is ok"];
  expect(await testsIn(around, 1)).toEqual(["a: pass", "b: fail", "c: skip", "d: pass"]);
});

test("GoogleTest's and cmocka's tests are counted once, and without their times", async () => {
  const lines = [
    ...["[ RUN      ] S.a", "[       OK ] S.a (3 ms)", "[ RUN      ] S.b", "[  FAILED  ] S.b (0 ms)"],
    ...["[==========] 2 tests from 1 test suite ran. (3 ms total)", "[  PASSED  ] 1 test."],
    ...["[  FAILED  ] 1 test, listed below:", "[  FAILED  ] S.b"],
    ...["[ RUN      ] c", "[  SKIPPED ] c", "[==========] 1 test(s) run.", "[  SKIPPED ] c"],
    ...["first... FAILED", "second... ok", "third... ok"],
  ];
  expect(await testsIn(lines, 1)).toEqual(["S.a: pass", "S.b: fail", "c: skip"]);
});

test.for([
  ["are too few", ["a... ok", "b... ok"], 0],
  ["pass although the program failed", ["a... ok", "b... ok", "c... ok"], 2],
  ["fail although the program passed", ["a... ok", "b... ok", "c... failed"], 0],
  ["are steps of a build", ["Compiling a... ok", "Compiling b... ok", "Linking c... ok"], 0],
])("lines that %s are not counted", async ([, lines, exitCode]) => {
  expect(await testsIn(lines, exitCode)).toBeUndefined();
});
