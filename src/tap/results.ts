import { z } from "zod";

export const testStatusSchema = z.enum(["pass", "fail", "skip", "todo"]);
export type TestStatus = z.infer<typeof testStatusSchema>;

const tally = z.number().int().min(0);
export const testCountsSchema = z.object({ pass: tally, fail: tally, skip: tally, todo: tally });
export type TestCounts = z.infer<typeof testCountsSchema>;

/** One of a package's own tests: a top-level point of one test program. */
export const testResultSchema = z.object({
  /** The test program, TAP file or test runner that reported it. */
  suite: z.string(),
  /** Empty for an unnamed point. */
  name: z.string(),
  status: testStatusSchema,
  /** As text: the reason for a SKIP or TODO, or what a failure printed. */
  diagnostics: z.string().optional(),
});
export type TestResult = z.infer<typeof testResultSchema>;

/** A test as its suite reports it. */
export interface Point extends Omit<TestResult, "suite"> {
  /** A TODO test that said `ok`. */
  todoPassed?: true;
}

/** What is known of a suite only once all of it is read. */
export interface SuiteEnd {
  /** Why it fails whatever its points say, as a clause that follows its name: "planned 3 tests but ran 2". */
  problem?: string;
  bailout?: true;
  /** Present if it chose to run no tests: the reason, which may be empty. */
  skipped?: string;
}
