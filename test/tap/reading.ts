import { execa } from "execa";
import { aggregate } from "../../src/tap/aggregate.ts";
import { suiteFromTap } from "../../src/tap/suite.ts";

export const stream = (content) => () => [Buffer.from(content)];

/** The summary of some suites, with all their points. */
export async function readSuites(suites) {
  const points = [];
  const summary = await aggregate(suites, { addPoints: (_, batch) => void points.push(...batch) });
  return { ...summary, points, problem: summary.suites[0]?.problem };
}

export const readTap = (content) => readSuites([suiteFromTap("t", stream(content))]);

export const prove = (path) => execa("prove", ["--exec", "cat", path], { reject: false });

/** Names that would be markup, a terminal's command or TAP, were they not kept as text. */
export const HOSTILE_NAMES = [
  "<script>alert(1)</script> & \"quotes\" ]]> <img src=x onerror='alert(2)'>",
  "bell \x07 title \x1b]0;owned\x07 null \x00 csi \x9b2J \ufffe \u202e",
  "a # TODO not really",
  "a \\# SKIP not really \\",
  "a\nnot ok 99\nBail out! no\n  ---\n1..7",
  "a\rBail out!\u2028not ok",
  "[link](https://example.org) | *bold* `code` ```",
  "ends in a brace {",
  "42",
];
