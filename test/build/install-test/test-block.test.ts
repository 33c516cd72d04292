import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { build, built, INSTALL_NOTE, retest, SLOT } from "../../support/build.ts";
import { writeFiles } from "../../support/scratch.ts";
import { ANSWERS_ONE, app, calc, installing } from "./recipes.ts";

const testsOf = ({ testsPath }) =>
  readFileSync(testsPath, "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .map(({ suite, name, status }) => `${suite} | ${name} | ${status}`);

const tool = (name) =>
  built(installing(`printf '#!/bin/sh\\necho ${name}\\n' >"$B/${name}"; chmod +x "$B/${name}"`), undefined, {
    name,
  });

test.for([{ arch: "x86_64" }, { arch: "aarch64" }, { sandbox: "none" }])(
  "@test runs the installed program, and a retest finds a changed answer: %o",
  async (options) => {
    const [good, bad] = [
      await calc(ANSWERS_ONE, options),
      await calc("int calc(void) { return 2; }", options),
    ];
    const user = await app(good, '@test\n\t[ "$(app)" = 1 ]\n', options);
    expect(user).toMatchObject({
      reason: "Built; the build tree has no tests; @test exited 0; no tests were counted.",
      testing: "exit-status",
      tests: { pass: 1 },
    });
    expect(await retest(user, [good])).toMatchObject({ state: "passed", tests: { pass: 1 } });
    expect(await retest(user, [bad])).toMatchObject({
      state: "failed",
      reason: "@test exited with status 1 and printed nothing.",
      installFailures: ["@test"],
    });
    expect(await retest(user, [bad], { recipe: undefined })).toMatchObject({
      state: "passed",
      testing: null,
    });
  },
);

test("each kind of dependency is installed only where it is meant, and none for tests is needed to run", async () => {
  const tools = [await tool("for-build"), await tool("for-check"), await tool("for-test")];
  const list = `echo sees $(ls ${SLOT}/bin)`;
  const keys = "build-dependencies: for-build\ncheck-dependencies: for-check\ntest-dependencies: for-test\n";
  const blocks = `@build\n\t${list}\n@test\n\t${list}; [ ! -e /build ]; [ ! -e /pkg ]; [ -z "$PKG" ]\n${INSTALL_NOTE}`;
  const options = { available: tools.flatMap(({ available }) => available) };
  const checked = await built(keys + blocks, undefined, options);
  expect(checked.log.match(/^sees.*/gm)).toEqual(["sees for-build for-check", "sees for-test"]);
  expect(checked.packages[0].meta.dependencies).toEqual([]);

  const unchecked = await built(`check: false\n${keys}${blocks}`, undefined, options);
  expect(unchecked.log.match(/^sees.*/gm)).toEqual(["sees for-build", "sees for-test"]);
  expect(unchecked.reason).toContain("the recipe turns @check off (check: false); @test exited 0");
  expect(unchecked.testing).toBe("exit-status");
});

test("a program that links against a check dependency fails, and does not come to depend on it", async () => {
  const { available } = await calc(ANSWERS_ONE);
  const program = installing(`cc_ 'int main(void) { return calc(); }' -o "$B/app" -lcalc`);
  const { state, reason } = await build(`check-dependencies: calc\n${program}`, undefined, { available });
  expect(state).toBe("failed");
  expect(reason).toContain("needs libcalc.so.1");
});

test("the tests of @check and @test are counted together, in suites of their own", async () => {
  const report = (last) =>
    `\techo 1..2; echo ok 1 - one; echo ${last}\n\tprintf '1..1\\nok\\n' >$TAP_DIR/a.tap\n`;
  const blocks = `@check\n${report("not ok 2 - early")}@test\n${report("not ok 2 - late")}${INSTALL_NOTE}`;
  const outcome = await built(`expected-failures: early, late, gone\n${blocks}`);
  expect(outcome).toMatchObject({ testing: "counted", tests: { pass: 4, todo: 2 }, hasInstallTest: true });
  expect(outcome.reason).toBe(
    "Built; tests: 2 passed, 1 to do; 1 test failed as expected; @test: 2 passed, 1 to do; 1 test failed as expected; " +
      "1 expected failure matches no test (gone).",
  );
  expect(testsOf(outcome).slice(2)).toEqual([
    "a.tap |  | pass",
    "@test | one | pass",
    "@test | late | todo",
    "@test/a.tap |  | pass",
  ]);
});

test("each failing test is named, beside the findings of the automatic checks", async () => {
  const good = await calc(ANSWERS_ONE);
  const block =
    "@test\n\techo 1..3; echo ok 1 - same\n\tfor n in 2 3; do app >&2 || printf 'not '; echo ok $n - same; done\n";
  const user = await app(good, block);
  const outcome = await retest(user, [await calc("int other;")]);
  expect(outcome.reason).toContain("cannot find the symbol calc");
  expect(outcome.installFailures).toEqual([
    "@test: same (2)",
    "@test: same (3)",
    expect.stringMatching(/^unresolved-symbol: /),
  ]);
});

test("check-retries applies to @test, and a silent failure of the whole block is a failure too", async () => {
  const flaky = await built(
    `check-retries: 1\n@test\n\t[ -e tried ] || { touch tried; exit 1; }\n${INSTALL_NOTE}`,
  );
  expect(flaky).toMatchObject({ flaky: 1, reason: expect.stringContaining("passed only on try 2") });
  expect(await build(`@test\n\techo 1..1; echo ok 1; exit 3\n${INSTALL_NOTE}`)).toMatchObject({
    state: "failed",
    packages: [],
    installFailures: ["@test"],
  });
});

test("@test has a copy of the files beside the recipe, without what is hidden, and can compile", async () => {
  const library = await calc(ANSWERS_ONE);
  const { recipeFolder } = library.request;
  const block =
    "@test\n\tcd t; $CC use.c -lcalc; ./a.out; [ ! -e ../data ]; [ -L ../link ]; [ ! -e ../link ]\n";
  writeFiles(recipeFolder, {
    "recipe.spec": `name: calc\nversion: 1.0\nsources: calc-1.0.tar\n${block}`,
    "t/use.c": "int calc(void); int main(void) { return calc() != 1; }\n",
    "data/note": "",
  });
  symlinkSync(join(recipeFolder, "data/note"), join(recipeFolder, "link"));
  const outcome = await retest(library, [], { hidden: [join(recipeFolder, "data")] });
  expect(outcome, outcome.log).toMatchObject({ state: "passed", tests: { pass: 1 } });
});

test("@test sees files outside the slot, and runs without a split that conflicts", async () => {
  const install = installing('mkdir "$PKG/etc"; echo on >"$PKG/etc/demo.conf"; touch "$B/other"');
  const split = `%split other\n\tconflicts: demo\n\tfiles: ${SLOT}/bin/other\n`;
  const block = `@test\n\tgrep on /etc/demo.conf; [ ! -e ${SLOT}/bin/other ]\n`;
  const { log } = await built(`waive: outside-slot\n${install}${block}${split}`);
  expect(log).toContain("@test runs without other, because other conflicts with demo.");
});

test.for(["echo 1..2; ", ""])(
  "a test that fails does not hide a crash after it, with the plan %j",
  async (plan) => {
    const failuresOf = async (rest) =>
      (await build(`@test\n\t${plan}echo not ok 1 - old; ${rest}\n${INSTALL_NOTE}`)).installFailures;
    expect(await failuresOf(`echo ok 2; ${plan ? "" : "echo 1..2; "}exit 1`)).toEqual(["@test: old"]);
    expect(await failuresOf("exit 139")).toEqual(["@test: (the test program)", "@test: old"]);
  },
);
