import { expect, test } from "vitest";
import { judgeWatchOutput } from "../../../src/upstream/watch/verdict.ts";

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
  ["1.9", "2.0a1.post1 2.0b3+local 2.0.dev4", {}, "current", null],
  ["1.9", "1.9 2.0-M1 2.0.CR2 2.0-ea 2.0c1 2.0~exp1 2.0-insiders.3 2.0.0-next.1", {}, "current", "1.9"],
  ["1.9", "2.0-ea", { prereleases: true }, "outdated", "2.0-ea"],
  ["2.0-M1", "2.0-M2 2.0-rc1", {}, "outdated", "2.0-rc1"],
  ["2.0-ea1", "2.0-ea2", {}, "outdated", "2.0-ea2"],
  ["2.1-stable", "2.2-stable 2.3-alpha 2.3-ea", {}, "outdated", "2.2-stable"],
  ["5.2", "5.3.Final", {}, "outdated", "5.3.Final"],
  ["8u382", "8u392 9-beta", {}, "outdated", "8u392"],
  ["9.8", "9.9p1 1.1.1m", {}, "outdated", "9.9p1"],
  ["1.9", "1.9.post1", {}, "outdated", "1.9.post1"],
  ["1.9", "v2.0.0 v2", {}, "outdated", "2.0.0"],
  ["1.0", "null", {}, "error", null],
  ["1.0", "", {}, "error", null],
  ["1.0", "null 404:Gone 2.0;reboot", {}, "error", null],
])("at %s, the lines '%s' with %j are %s", (version, printed, filters, state, upstream) => {
  const recipe = { name: "tool", version, watchFilters: { ignore: [], prereleases: false, ...filters } };
  expect(judgeWatchOutput(recipe, printed.replaceAll(" ", "\r\n"))).toMatchObject({ state, upstream });
});

test("a filter that would backtrack for ever is an error", () => {
  const watchFilters = { ignore: [], prereleases: false, include: "^(\\d+\\.?)+$" };
  expect(judgeWatchOutput({ name: "tool", version: "1", watchFilters }, `${"1".repeat(45)}x`)).toMatchObject({
    state: "error",
    reason: expect.stringContaining("takes too long to match"),
  });
});
