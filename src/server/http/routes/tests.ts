import { z } from "zod";
import { CHANGES } from "../../../tap/compare.ts";
import { testStatusSchema } from "../../../tap/schemas.ts";
import { found } from "../../coordinator/refusal.ts";
import type { TestReport } from "../../store/test-reports.ts";
import type { TestFilter } from "../../store/tests.ts";
import { identitySchema } from "../../test-history/identity.ts";
import { findTests } from "../../test-history/ranges.ts";
import type { Routes } from "../app-types.ts";
import { idParameter, numberedPage, pageOf } from "../paging.ts";
import { listOf } from "../schemas/records.ts";
import { testSchema, testSummarySchema } from "../schemas/tests.ts";
import { summaryView, testViewer } from "../views/tests.ts";

function commaList<Item extends z.ZodType<string, string>>(item: Item) {
  return z
    .string()
    .transform((text) => text.split(","))
    .pipe(z.array(item));
}

const testQuery = numberedPage.extend({
  status: commaList(testStatusSchema).optional(),
  change: commaList(z.enum(CHANGES)).optional(),
  flaky: z.stringbool().optional(),
  todoPassed: z.stringbool().optional(),
  suite: z.string().optional(),
  identity: identitySchema.optional(),
  q: z.string().optional(),
  parent: identitySchema.optional(),
  subtests: z.stringbool().default(false),
});

/** The routes that list tests. Builds and uploads have the same ones. */
export const testRoutes: Routes = (app, { store }) => {
  const testReportFinders: Record<string, (id: number) => TestReport | undefined> = {
    builds(id) {
      const build = found(store.builds.get(id), `build ${id}`);
      return build.tests ? store.testReports.ofAttempt(build) : undefined;
    },
    uploads(id) {
      const { report } = found(store.tapUploads.get(id), `upload ${id}`);
      return report === null ? undefined : store.testReports.get(report);
    },
  };

  for (const [kind, testReportOf] of Object.entries(testReportFinders)) {
    app.get(
      `/api/v1/${kind}/:id/tests`,
      { schema: { params: idParameter, querystring: testQuery, response: { 200: listOf(testSchema) } } },
      async ({ params, query }) => {
        const report = testReportOf(params.id);
        if (!report) return { items: [], next: null };
        const page = { after: query.cursor ?? 0, limit: query.limit + 1 };
        const tests = await findTests(store.tests, report, filterOf(query), page);
        return pageOf(tests, query.limit, (test) => test.position, testViewer(store, report));
      },
    );

    app.get(
      `/api/v1/${kind}/:id/tests/summary`,
      { schema: { params: idParameter, response: { 200: testSummarySchema } } },
      async ({ params }) => summaryView(store, testReportOf(params.id)),
    );
  }
};

function filterOf(query: z.infer<typeof testQuery>): TestFilter {
  const { status: statuses, change: changes, flaky, todoPassed, suite, identity, q: text, parent } = query;
  const goesDeeper = query.subtests || parent !== undefined || identity !== undefined;
  return {
    statuses,
    changes,
    flaky,
    todoPassed,
    suite,
    identity,
    text,
    parent,
    topLevel: !goesDeeper || undefined,
  };
}
