import { z } from "zod";
import { type Point, TEST_STATUSES, type TestCounts, type TestResult } from "./results.ts";

// These schemas are kept out of results.ts so that tap-aggregator starts without loading zod.

export const testStatusSchema = z.enum(TEST_STATUSES);

const tally = z.number().int().min(0);
export const testCountsSchema = z.object({
  pass: tally,
  fail: tally,
  skip: tally,
  todo: tally,
}) satisfies z.ZodType<TestCounts>;

const pointFields = {
  name: z.string(),
  status: testStatusSchema,
  diagnostics: z.string().optional(),
  todoPassed: z.literal(true).optional(),
  flaky: z.literal(true).optional(),
  subtests: z.lazy((): z.ZodType<Point[]> => z.array(z.object(pointFields))).optional(),
};
export const testResultSchema: z.ZodType<TestResult> = z.object({ suite: z.string(), ...pointFields });
