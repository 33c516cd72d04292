import { z } from "zod";
import type { Point } from "../results.ts";
import { type Suite, suiteOf } from "../suite.ts";
import { fitName } from "../text.ts";
import { decodeEntities, parseXml } from "./junit-xml.ts";
import { pointWithOutput } from "./point.ts";

const text = z.string().default("").transform(decodeEntities);
/** The parser gives a string for an element that has no attributes. */
const element = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z.preprocess((value) => (typeof value === "string" ? { "#text": value } : value), z.object(shape));
const outcomes = z.array(element({ type: text, message: text, "#text": text })).default([]);
const testCaseSchema = z.object({
  classname: text,
  name: text,
  failure: outcomes,
  error: outcomes,
  skipped: outcomes,
});
const suiteSchema = element({ testcase: z.array(testCaseSchema).default([]) });
const reportSchema = z.union([
  z.object({ testsuites: z.object({ testsuite: suiteSchema }) }).transform(({ testsuites }) => testsuites),
  z.object({ testsuite: suiteSchema }),
]);

/** What `pytest --junitxml` wrote, as a suite for each module or class. `name` is for what belongs to neither. */
export function suitesFromPytest(name: string, junitXml: string): Suite[] {
  const parsed = parseXml(junitXml, ["testcase", "failure", "error", "skipped"]);
  // pytest leaves a case without a name for a test that was interrupted.
  const tests = reportSchema.safeParse(parsed).data?.testsuite.testcase.filter((test) => test.name !== "");
  if (!tests) return [suiteOf(name, [], { problem: "ended before it had reported its tests" })];
  if (tests.length === 0) return [suiteOf(name, [], { skipped: `${name} found no tests`, foundNone: true })];
  const groups = new Map<string, Point[]>();
  for (const test of tests) {
    const group = fitName(test.classname || name);
    const points = groups.get(group) ?? [];
    points.push(pointOf(test));
    groups.set(group, points);
  }
  return Array.from(groups, ([group, points]) => suiteOf(group, points));
}

function pointOf({ name, failure, error, skipped }: z.infer<typeof testCaseSchema>): Point {
  const faults = [...failure, ...error].map((each) => each["#text"] || each.message);
  if (faults.length > 0) return pointWithOutput(name, "fail", ...faults);
  const [skip] = skipped;
  if (!skip) return pointWithOutput(name, "pass");
  return pointWithOutput(name, skip.type === "pytest.xfail" ? "todo" : "skip", skip["#text"] || skip.message);
}
