import { z } from "zod";
import type { Point, TestStatus } from "../results.ts";
import { type Suite, suiteOf } from "../suite.ts";
import { decodeEntities, parseXml } from "./junit-xml.ts";
import { pointWithOutput } from "./point.ts";
import { doubtAboutPass } from "./runner-failure.ts";

const note = z.object({ message: z.string() }).optional().catch(undefined);
const testCaseSchema = z.object({
  name: z.string(),
  status: z.string(),
  skipped: note,
  failure: note,
  "system-out": z.string().optional(),
});
const reportSchema = z.object({
  testsuite: z.object({ tests: z.coerce.number(), testcase: z.array(testCaseSchema).default([]) }),
});

/**
 * What `ctest --output-junit` wrote. `testFiles` is the text of the build's `CTestTestfile.cmake` files, which alone
 * say that a test is meant to print a failure.
 */
export function suiteFromCtest(name: string, junitXml: string, testFiles?: string): Suite {
  const report = reportSchema.safeParse(parseXml(junitXml, ["testcase"])).data?.testsuite;
  if (!report || report.tests !== report.testcase.length) {
    return suiteOf(name, [], { problem: "left a JUnit file that is cut short or not ctest's" });
  }
  if (report.tests === 0) return suiteOf(name, [], { skipped: "ctest found no tests", foundNone: true });
  const mayFail =
    testFiles?.match(/^\s*set_tests_properties\(.*\b(WILL_FAIL|PASS_REGULAR_EXPRESSION)\b/gm) ?? [];
  const doubt = report.testcase
    .filter(
      (test) => testFiles !== undefined && !mayFail.some((line) => line.includes(decodeEntities(test.name))),
    )
    .map((test) => doubtAboutPass(pointOf(test), decodeEntities(test["system-out"] ?? "")))
    .find((end) => end.doubt);
  return suiteOf(name, report.testcase.map(pointOf), doubt);
}

function pointOf(test: z.infer<typeof testCaseSchema>): Point {
  const message = test.skipped?.message ?? test.failure?.message ?? "";
  const output = [test["system-out"] ?? "", message].map(decodeEntities);
  return pointWithOutput(decodeEntities(test.name), statusOf(test.status, message), ...output);
}

function statusOf(status: string, message: string): TestStatus {
  if (status === "run") return "pass";
  // ctest writes <skipped> for a missing program or a failed fixture too, but counts those as failed.
  return status === "disabled" || (status === "notrun" && message.startsWith("SKIP_")) ? "skip" : "fail";
}
