import { expect, test } from "vitest";
import { readTap } from "./reading.ts";

const outline = ({ name, status, subtests }) =>
  subtests ? [name, status, subtests.map(outline)] : [name, status];
const outlineOf = async (text) => (await readTap(text)).points.map(outline);

test("subtests are kept as a tree, before their parent or in braces after it", async () => {
  const inner = "        not ok - leaf\n        1..1\n    ok - branch\n    1..1\n";
  const tree = [["top", "fail", [["branch", "fail", [["leaf", "fail"]]]]]];
  expect(await outlineOf(`${inner}ok - top\n1..1\n`)).toEqual(tree);
  expect(await outlineOf(`ok - top {\n${inner}}\n1..1\n`)).toEqual(tree);
});

test("under a TODO they do not fail; a broken plan is a failure; a log is none of them", async () => {
  const text =
    "    not ok - x\n    1..1\nnot ok - a # TODO\n    ok - x\n    1..2\nok - b\n    ok then\nok - c\n1..3\n";
  expect(await outlineOf(text)).toEqual([
    ["a", "todo", [["x", "todo"]]],
    [
      "b",
      "fail",
      [
        ["x", "pass"],
        ["(the subtest)", "fail"],
      ],
    ],
    ["c", "pass"],
  ]);
});

test("past the limit, failures are still kept, and one point stands for the rest", async () => {
  const passes = `    ok - ${"n".repeat(900)}\n`.repeat(3000);
  const [[, , subtests]] = await outlineOf(`${passes}    not ok - last\n    1..3001\nnot ok - top\n1..1\n`);
  expect(subtests).toHaveLength(2002);
  expect(subtests.slice(-2)).toEqual([
    ["(more subtests)", "skip"],
    ["last", "fail"],
  ]);
});
