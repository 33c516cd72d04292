import { expect, test } from "vitest";
import { build, built, INSTALL_NOTE } from "../support/build.ts";

test("a build warns of its recipe's findings, unless they are waived", async () => {
  const { warnings, reason } = await built(
    `sha256sums: abc\ncolour: blue\nwaive: unknown-key\n${INSTALL_NOTE}`,
  );
  const message = "recipe.spec:4:1: the key sha256sums has no effect: a recipe says sha256.";
  expect(warnings).toEqual([{ check: "foreign-key", message }]);
  expect(reason).toMatch(/^Built; .* Warning \(foreign-key\): /);
});

test("a build that fails after a misspelt key leads with that", async () => {
  const { state, reason } = await build("colour: blue\ndependancies: libx\n@build\n\techo no libx; false\n");
  expect(state).toBe("failed");
  expect(reason).toMatch(
    /^Warning \(misspelt-key\): .*did you mean dependencies\? Then the build failed: no libx .* Warning \(unknown-key\)/,
  );
});

test.for([
  ["@configure\n\t./configure", true],
  ["@build\n\tmake", true],
  ["@check\n\tsh tests.sh", true],
  ["@build\n\tcd demo-1.0\n\tcat missing", false],
])("whether %j, which fails, is told to enter the sources", async ([block, isTold]) => {
  const { state, reason } = await build(`${block}\n`, { Makefile: "all:\n", "tests.sh": "" });
  expect(state).not.toBe("passed");
  expect(reason.includes('which are in demo-1.0, so begin it with cd "$SRC"'), reason).toBe(isTold);
});

test("blocks have $SRC, and a Makefile's own SRC stays its own", async () => {
  const files = { Makefile: 'SRC += a.c\nall check:\n\ttest "$(SRC)" = a.c\n' };
  const { log } = await built(
    `@build\n\tcd "$SRC"\n\tmake\n@check\n\tmake -C \${SRC} check\n${INSTALL_NOTE}`,
    files,
  );
  expect(log.match(/test "a.c" = a.c/g)).toHaveLength(2);
});
