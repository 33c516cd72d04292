import { z } from "zod";
import { CHANGES } from "../../../tap/compare.ts";
import { testCountsSchema, testStatusSchema } from "../../../tap/schemas.ts";
import { BUILD_STATES } from "../../store/builds.ts";
import { UPLOAD_STATES } from "../../store/tap-uploads.ts";
import { commitSchema } from "./commit.ts";

const id = z.number().int();
const amount = z.number().int();
const time = z.iso.datetime();

/** `failure` of a build that failed or ended in an error. */
export const failureSchema = z.object({
  /** The failing test's diagnostics, or the first compiler or linker error. It may have several lines. */
  text: z.string(),
  /**
   * The line of the log that shows the failure. Lines count from 1, and only a line feed ends one.
   * Null if no build ran.
   */
  logLine: id.nullable(),
  /** The byte offset of that line in the log, for use in a `Range` header. */
  logOffset: id.nullable(),
  test: z.object({ identity: z.string(), suite: z.string(), name: z.string() }).nullable(),
});
export type FailureView = z.infer<typeof failureSchema>;

/**
 * Items of `GET /api/v1/builds/:id/tests` and `GET /api/v1/uploads/:id/tests`, in the order in which they ran,
 * then those that disappeared. Filters: `status` and `change` (each may be a list with commas), `flaky=true`,
 * `todoPassed=true`, `suite`, `identity`, `q` (part of a name or suite). Only top-level tests are listed, unless
 * `parent=IDENTITY` asks for one test's subtests or `subtests=true` for every level, parents first.
 */
export const testSchema = z.object({
  /** The same for the same test in every build and on every architecture. */
  identity: z.string(),
  suite: z.string(),
  /** The names of the tests that it is a subtest of, outermost first. */
  path: z.array(z.string()),
  name: z.string(),
  /** Null if it disappeared. */
  status: testStatusSchema.nullable(),
  change: z.enum(CHANGES),
  flaky: z.boolean(),
  /** A TODO test or an expected failure that has started to pass. */
  todoPassed: z.boolean(),
  diagnostics: z.string().nullable(),
  /** How many direct subtests it has. */
  subtests: amount,
  /**
   * For a failing test, the build or upload in which it began to fail.
   * The other id is null, as is that of a removed build.
   */
  since: z.object({ commit: z.string().nullable(), build: id.nullable(), upload: id.nullable() }).nullable(),
  /** It fails here, and passes on every other architecture that has run it. */
  onlyHere: z.boolean(),
});
export type TestView = z.infer<typeof testSchema>;

/** `GET /api/v1/builds/:id/tests/summary` and `GET /api/v1/uploads/:id/tests/summary`. Counts are of top-level tests. */
export const testSummarySchema = z.object({
  tests: testCountsSchema,
  changes: z.record(z.enum(CHANGES), amount),
  flaky: amount,
  todoPassed: amount,
  /** The earlier build or upload that `changes` compares with. */
  baseline: z
    .object({ commit: z.string().nullable(), build: id.nullable(), upload: id.nullable() })
    .nullable(),
  /** The first 1,000: those with failures, then the others, each in the order in which they ran. */
  suites: z.array(testCountsSchema.extend({ name: z.string(), flaky: amount })),
  suiteCount: amount,
});
export type TestSummaryView = z.infer<typeof testSummarySchema>;

/**
 * Items of `GET /api/v1/recipes/:repository/:recipe/history?arch=`: each build that has been the recipe's current one
 * on the branch, newest first. Without `arch`, all architectures are listed. A revert makes a build appear twice.
 */
export const historyEntrySchema = z.object({
  id,
  build: id,
  /** The branch's run and commit at which this build became the current one. */
  run: id,
  ...commitSchema.shape,
  subject: z.string(),
  arch: z.string(),
  version: z.string(),
  release: z.string(),
  state: z.enum(BUILD_STATES),
  /** It was built earlier, for a pull request, a trial or a commit that the branch has gone back to. */
  reused: z.boolean(),
  durationMs: amount.nullable(),
  tests: testCountsSchema,
  flaky: amount,
  createdAt: time,
});
export type HistoryEntryView = z.infer<typeof historyEntrySchema>;

/**
 * `GET /api/v1/recipes/:repository/:recipe/grid?arch=` and `GET /api/v1/tap/:suite/grid?arch=`: top-level tests by
 * the last `columns` (20, up to 50) builds or uploads that ran tests; `before=COLUMN_ID` gives older ones. Tests
 * that failed, changed or were flaky in any column come first; `only=unsteady` leaves out the rest, and `q`
 * searches. `limit` and `cursor` page the rows.
 */
export const gridSchema = z.object({
  /** Newest first. */
  columns: z.array(
    z.object({
      id,
      build: id.nullable(),
      upload: id.nullable(),
      commit: z.string().nullable(),
      version: z.string().nullable(),
      createdAt: time,
    }),
  ),
  /** The `before` of the next older columns, if there are any. */
  older: id.nullable(),
  items: z.array(
    z.object({
      identity: z.string(),
      suite: z.string(),
      name: z.string(),
      /** One for each column; null where the test did not run. */
      cells: z.array(z.object({ status: testStatusSchema, flaky: z.boolean() }).nullable()),
    }),
  ),
  next: z.string().nullable(),
});
export type GridView = z.infer<typeof gridSchema>;

/**
 * The answer to `POST /api/v1/tap/:suite?arch=&commit=`, `GET /api/v1/uploads/:id`, and the items of
 * `GET /api/v1/uploads?suite=&arch=&commit=`.
 */
export const uploadSchema = z.object({
  id,
  suite: z.string(),
  arch: z.string(),
  commit: z.string().nullable(),
  ok: z.boolean(),
  /** `skipped`: it ran no tests, and said why. */
  state: z.enum(UPLOAD_STATES),
  reason: z.string(),
  tests: testCountsSchema,
  changes: z.record(z.enum(CHANGES), amount),
  flaky: amount,
  createdAt: time,
});
export type UploadView = z.infer<typeof uploadSchema>;
