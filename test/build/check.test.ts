import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { recipe } from "../support/recipes.ts";
import { sharedScratch, writeFiles } from "../support/scratch.ts";

const tap = (...lines) => `printf '%s\\n' ${lines.map((line) => `'${line}'`).join(" ")}`;
const RIGHT = tap("1..2", "ok 1 - sound", "ok 2 - shaky");
const WRONG = tap("1..2", "ok 1 - sound", "not ok 2 - shaky", "# got 3");
const firstThen = (first, later) => `if [ -e tried ]; then ${later}; else touch tried; ${first}; fi`;
const checked = (check, keys = {}, files = undefined) => ({ keys, blocks: { check }, files });
const retried = (check) => checked(check, { "check-retries": 2 });
const expecting = (check, names = "shaky") => checked(check, { "expected-failures": names });

const RECIPES = {
  compiles: {
    files: { "a.c": "int main(void) { return missing; }\n" },
    blocks: {
      build:
        "printf 'é\\r50%%\\r\\n\\033[1mgo\\033[0m\\n'\ncc a.c 2>&1 || :\nyes padding | head -n 400000\nfalse",
    },
  },
  diagnosed: checked(WRONG),
  filed: checked(`${WRONG} > "$TAP_DIR/own.tap"\nprintf unfinished`),
  perl: checked("perl -e 'use Test::More; ok 1; is 3, 4, q(adds); is 5, 6, q(next); done_testing'"),
  empty: checked("echo 1..0"),
  skipping: checked("echo '1..0 # SKIP no display'"),

  flaky: retried(firstThen(`${WRONG} > "$TAP_DIR/a.tap"; exit 1`, `${RIGHT} > "$TAP_DIR/a.tap"`)),
  crashy: retried(
    firstThen(`${tap("1..2", "ok 1 - sound")} > "$TAP_DIR/a.tap"`, `${RIGHT} > "$TAP_DIR/a.tap"`),
  ),
  hopeless: retried(`echo trying\n${WRONG}`),
  stamped: retried(firstThen(`${WRONG} > "$TAP_DIR/a.tap"`, "true")),
  halfway: retried(firstThen(tap("1..3", "ok", "ok"), tap("1..3", "ok", "ok", "ok"))),
  exiting: retried(firstThen(`${RIGHT}; exit 1`, RIGHT)),
  idle: retried(firstThen(`${tap("1..1", "ok 1 - sound")}; exit 1`, "true")),
  dodging: retried(firstThen("exit 1", tap("1..0 # SKIP done before"))),

  expected: checked(`${tap("1..3", "not ok - shaky", "ok - mended", "not ok - local")}\nexit 2`, {
    "expected-failures": "shaky, mended, renamed",
    "expected-failures-x86_64": "@check: local",
    "expected-failures-armv7": "elsewhere",
  }),
  nested: expecting(
    tap("# Subtest: outer", "    ok - a", "    not ok - b", "    1..2", "not ok - outer", "1..1"),
    "outer > b",
  ),
  other: checked(WRONG, { "expected-failures": "sound", "expected-failures-armv7": "shaky" }),
  killed: expecting(`${WRONG}\nexit 139`),
  dying: checked(
    "make",
    { "expected-failures": "shaky" },
    {
      Makefile: `all: one two\none:\n\t@${WRONG}; false\ntwo:\n\t@kill -SEGV $$$$\n`,
    },
  ),
  short: expecting(tap("1..3", "ok 1 - sound", "not ok 2 - shaky")),
  early: expecting(`${WRONG}; false\ncat <<END\n1..1\nnot ok - never seen\nEND`),
  chained: expecting(`${WRONG} && false && ${tap("1..1", "not ok - never seen")}`),
  continued: expecting(`${WRONG} && false && # é\n  ${tap("1..1", "not ok - never seen")}`),
  listed: expecting(`${WRONG}; false; ${tap("1..1", "not ok - never seen")}`),
  whole: expecting(`: é; cd . &&\n${WRONG} &&\nsh -c 'true && false; exit 1' \\; \\\n  more # a && b; c`),
  piped: expecting(`true\n${WRONG} |\n  { cat; false; };`),
  cut: expecting(
    tap("# Subtest: outer", "    1..3", "    ok - a", "    not ok - b", "not ok - outer", "1..1"),
    "outer > b",
  ),
};

let scratch;
let results;
beforeAll(async () => {
  scratch = sharedScratch();
  for (const [name, parts] of Object.entries(RECIPES))
    writeFiles(join(scratch.folder, "r"), recipe(name, parts));
  const { stdout, stderr } = await build("r", "--json");
  expect(stdout, stderr).not.toBe("");
  results = Object.fromEntries(JSON.parse(stdout).map((result) => [result.recipe, result]));
}, 600_000);
afterAll(() => scratch.remove());

function build(path, ...options) {
  const env = { WEBHOOKSD_DATA_DIRECTORY: join(scratch.folder, "data") };
  const out = `out${options.join("")}`;
  return webhooksd(["build", path, "--arch", "x86_64", "--out", out, ...options], {
    cwd: scratch.folder,
    env,
  });
}

const logOf = (name) => readFileSync(resolve(scratch.folder, results[name].log));

/** The line that the failure points at, on which its number and its offset must agree. */
function lineOf(name) {
  const { logLine, logOffset } = results[name].failure;
  const line = logOf(name).toString().split("\n")[logLine - 1];
  expect(logOf(name).subarray(logOffset).toString().split("\n", 1)[0]).toBe(line);
  return line;
}

describe("a failed build leads with", () => {
  test("the first compiler error, however much follows it", () => {
    expect(results.compiles.failure.text).toMatch(/^a\.c:1:\d+: error: .missing. undeclared/);
    expect(lineOf("compiles")).toBe(results.compiles.failure.text);
    expect(results.compiles.reason).toContain("undeclared");
  });

  test("the failing test's diagnostics", () => {
    expect(results.diagnosed.failure).toMatchObject({ text: "got 3", isTest: true });
    expect(lineOf("diagnosed")).toBe("not ok 2 - shaky");
  });

  test("a line of its own for a test that came in a file", () => {
    expect(results.filed.failure.text).toBe("got 3");
    expect(lineOf("filed")).toBe("own.tap: shaky failed.");
  });

  test("what Test::More said on stderr", () => {
    expect(results.perl.failure.text).toMatch(/Failed test 'adds'.*got: '3'.*expected: '4'$/s);
  });

  test("its reason, if nothing else tells more", () => {
    expect(lineOf("empty")).toBe(results.empty.reason);
  });
});

test("no tests pass only with a reason", () => {
  expect(results.empty).toMatchObject({ state: "failed", reason: expect.stringContaining("gave no reason") });
  expect(results.skipping).toMatchObject({
    state: "passed",
    reason: expect.stringContaining("nothing to test"),
  });
});

describe("check-retries", () => {
  test.each(["flaky", "crashy", "halfway", "exiting"])("a pass on retry is flaky: %s", (name) => {
    expect(results[name]).toMatchObject({ state: "passed", flaky: 1, tests: { fail: 0 } });
    expect(results[name].reason).toContain("flaky: passed only on try 2");
  });

  test("and is so in the TAP and on the terminal", async () => {
    const { stdout, stderr, exitCode } = await build("r/flaky");
    expect(exitCode).toBe(0);
    expect(stdout).toMatch(/ok 2 - shaky\n +# +flaky: it failed in an earlier try/);
    expect(stderr).toContain("flaky: passed only on try 2");
  });

  test("a steady failure is tried that often, and points at its last try", () => {
    expect(results.hopeless).toMatchObject({ state: "failed", flaky: 0, tests: { pass: 1, fail: 1 } });
    const lines = logOf("hopeless").toString().split("\n");
    expect(lines.filter((line) => line === "trying")).toHaveLength(3);
    expect(results.hopeless.failure.logLine).toBe(lines.lastIndexOf("not ok 2 - shaky") + 1);
  });

  test("a retry that leaves out what failed is no pass", () => {
    expect(results.stamped.state).toBe("failed");
    expect(results.stamped.reason).toContain("did not run again what had failed in a.tap");
  });

  test.each(["idle", "dodging"])("nor is one that runs nothing after a failing exit status: %s", (name) => {
    expect(results[name].state).toBe("failed");
    expect(results[name].reason).toContain("did not run again what had failed in @check");
  });
});

describe("expected-failures", () => {
  test("makes tests TODO, accepts the exit status, and says what passes or is gone", () => {
    expect(results.expected).toMatchObject({ state: "passed", tests: { pass: 0, fail: 0, todo: 3 } });
    expect(results.expected.reason).toContain(
      "2 tests failed as expected; 1 expected failure now passes (mended); 1 expected failure matches no test (renamed)",
    );
  });

  test.each(["whole", "piped"])("accepts the status of a last command of any form: %s", (name) => {
    expect(results[name]).toMatchObject({ state: "passed", tests: { pass: 1, todo: 1 } });
  });

  test("reaches subtests", () => {
    expect(results.nested).toMatchObject({ state: "passed", tests: { todo: 1 } });
  });

  test.each([
    ["other", "1 test failed (@check: shaky)"],
    ["killed", "status 139, which no expected failure explains"],
    ["dying", "Segmentation fault"],
    ["short", "planned 3 tests but ran 2"],
    ["early", "before its last command"],
    ["chained", "before its last command"],
    ["continued", "before its last command"],
    ["listed", "before its last command"],
    ["cut", "outer"],
  ])("accepts no other failure: %s", (name, words) => {
    expect(results[name]).toMatchObject({ state: "failed", reason: expect.stringContaining(words) });
  });
});
