import { z } from "zod";

export const testStatusSchema = z.enum(["pass", "fail", "skip", "todo"]);
export type TestStatus = z.infer<typeof testStatusSchema>;

const tally = z.number().int().min(0);
export const testCountsSchema = z.object({ pass: tally, fail: tally, skip: tally, todo: tally });
export type TestCounts = z.infer<typeof testCountsSchema>;

export function noTests(): TestCounts {
  return { pass: 0, fail: 0, skip: 0, todo: 0 };
}

export function hasTests({ pass, fail, skip, todo }: TestCounts): boolean {
  return pass + fail + skip + todo > 0;
}

/** A test as its suite reports it. */
export interface Point {
  /** Empty for an unnamed point. */
  name: string;
  status: TestStatus;
  /** As text: the reason for a SKIP or TODO, or what a failure printed. */
  diagnostics?: string | undefined;
  /** A TODO test that said `ok`. */
  todoPassed?: true | undefined;
  /** It had the other outcome in another try. */
  flaky?: true | undefined;
  /** They are not counted. Past the limit for one test's subtests, one point stands for the rest. */
  subtests?: Point[] | undefined;
}

/** With its failure, and those of its subtests, turned into TODO. */
export function excused(point: Point): Point {
  if (point.status !== "fail") return point;
  return { ...point, status: "todo", ...(point.subtests && { subtests: point.subtests.map(excused) }) };
}

/** One of a package's own tests: a top-level point of one test program. */
export interface TestResult extends Point {
  /** The test program, TAP file or test runner that reported it. */
  suite: string;
}

const pointFields = {
  name: z.string(),
  status: testStatusSchema,
  diagnostics: z.string().optional(),
  todoPassed: z.literal(true).optional(),
  flaky: z.literal(true).optional(),
  subtests: z.lazy((): z.ZodType<Point[]> => z.array(z.object(pointFields))).optional(),
};
export const testResultSchema: z.ZodType<TestResult> = z.object({ suite: z.string(), ...pointFields });

/** What is known of a suite only once all of it is read. */
export interface SuiteEnd {
  /** Why it fails whatever its points say, as a clause that follows its name: "planned 3 tests but ran 2". */
  problem?: string;
  bailout?: true;
  /** Present if it chose to run no tests: the reason, which may be empty. */
  skipped?: string;
}
