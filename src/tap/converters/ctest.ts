import { XMLParser } from "fast-xml-parser";
import { z } from "zod";
import type { Point, TestStatus } from "../results.ts";
import { type Suite, suiteOf } from "../suite.ts";
import { pointWithOutput } from "./point.ts";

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

const ENTITIES: Readonly<Record<string, string>> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

/** What `ctest --output-junit` wrote. */
export function suiteFromCtest(name: string, junitXml: string): Suite {
  const report = reportSchema.safeParse(parseXml(junitXml)).data?.testsuite;
  if (!report || report.tests !== report.testcase.length) {
    return suiteOf(name, [], { problem: "left a JUnit file that is cut short or not ctest's" });
  }
  return suiteOf(
    name,
    report.testcase.map(pointOf),
    report.tests === 0 ? { skipped: "ctest found no tests", foundNone: true } : {},
  );
}

function parseXml(xml: string): unknown {
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: "",
    parseTagValue: false,
    // The file is untrusted: entities that it declares are never expanded.
    processEntities: false,
    isArray: (tag) => tag === "testcase",
  });
  try {
    return parser.parse(xml, true);
  } catch {
    return undefined;
  }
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

function decodeEntities(text: string): string {
  return text.replace(/&(lt|gt|amp|quot|apos);/g, (entity, name: string) => ENTITIES[name] ?? entity);
}
