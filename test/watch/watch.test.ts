import { expect, test } from "vitest";
import { runWatchBlock } from "../../src/watch/run.ts";
import { judgeWatchOutput } from "../../src/watch/verdict.ts";
import { scratch } from "../support/scratch.ts";

test.each([
  ["3.9", "3.10 3.9", {}, "outdated", "3.10"],
  ["5.2.0", "5.1.7", {}, "ahead", "5.1.7"],
  ["0.8.1", "0.8.1 0.8.2-RC1 0.9b2", {}, "current", "0.8.1"],
  ["0.8.1", "0.9-beta", {}, "current", null],
  ["0.8.1", "0.9-beta", { prereleases: true }, "outdated", "0.9-beta"],
  ["2.0rc1", "2.0rc2", {}, "outdated", "2.0rc2"],
  ["1.1.1v", "1.1.1w", {}, "outdated", "1.1.1w"],
  ["1.4.0", "v1.5.0 20190704.2", {}, "outdated", "1.5.0"],
  ["20240101", "20250101", {}, "outdated", "20250101"],
  ["6.1.0", "tool-6_2_0", {}, "outdated", "6.2.0"],
  ["0.3.1", "v0.9.0 cli/v0.3.2", { prefix: "cli/v" }, "outdated", "0.3.2"],
  ["1.0", "1.1 1.2 1.3 2.0", { include: "^1\\.", exclude: "3$", ignore: ["1.2"] }, "outdated", "1.1"],
  ["1.0", "", {}, "error", null],
  ["1.0", "null 404:Gone 2.0;reboot", {}, "error", null],
])("at %s, the lines '%s' with %j are %s", (version, printed, filters, state, upstream) => {
  const recipe = { name: "tool", version, watchFilters: { ignore: [], prereleases: false, ...filters } };
  expect(judgeWatchOutput(recipe, printed.replaceAll(" ", "\r\n"))).toMatchObject({ state, upstream });
});

test.each([
  ["cat latest", 60_000, { ok: true, stdout: "2.0\n" }],
  ["echo 2.0; echo refused >&2; false", 60_000, { ok: false, reason: "@watch ended with status 1: refused" }],
  [
    "echo 'no http://me:word@proxy.invalid/a?token=t here' >&2; false",
    60_000,
    { ok: false, reason: "@watch ended with status 1: no http://proxy.invalid/a?... here" },
  ],
  ["yes", 60_000, { ok: false, reason: "@watch printed more than 4 MiB." }],
  ["sleep 600", 300, { ok: false, reason: "@watch ran past watch-timeout (0.3 s)." }],
])("running '%s'", async (script, timeoutMs, result) => {
  const recipeFolder = scratch({ latest: "2.0\n" });
  expect(
    await runWatchBlock({
      script,
      recipeFolder,
      sandbox: "bubblewrap",
      timeoutMs,
      signal: new AbortController().signal,
    }),
  ).toEqual(result);
});
