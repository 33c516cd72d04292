import { z } from "zod";
import { found, Refusal } from "../../coordinator/refusal.ts";
import type { Store } from "../../store/store.ts";
import { UPLOADED } from "../../store/test-history.ts";
import { gridRows } from "../../test-history/grid.ts";
import type { Routes } from "../app-types.ts";
import { idParameter, numberedPage, pageOf } from "../paging.ts";
import { listOf } from "../schemas/records.ts";
import { type GridView, gridSchema, historyEntrySchema, uploadSchema } from "../schemas/tests.ts";
import { columnView, historyView, rowView, uploadView } from "../views/tests.ts";

const recipeParameters = z.object({ repository: z.string(), recipe: z.string() });
const archPage = numberedPage.extend({ arch: z.string().optional() });
const uploadQuery = archPage.extend({ suite: z.string().optional(), commit: z.string().optional() });
const gridQuery = archPage.extend({
  cursor: z
    .string()
    .regex(/^\d+\.\d+$/, "must be the next of an earlier page")
    .transform((text) => ({ pass: Number.parseInt(text, 10), position: Number(text.split(".")[1]) }))
    .optional(),
  columns: z.coerce.number().int().min(1).max(50).default(20),
  before: z.coerce.number().int().optional(),
  only: z.literal("unsteady").optional(),
  q: z.string().optional(),
});

/** Builds and uploads over time. */
export const historyRoutes: Routes = (app, services) => {
  const { store, coordinator } = services;
  const recipeSeries = (
    { repository, recipe }: z.infer<typeof recipeParameters>,
    arch?: string,
  ): number[] => {
    const { branch } = coordinator.repository(repository);
    const name = { repository, name: recipe };
    const isKnown = store.testHistory.seriesOf(name).length > 0 || branch.recipe(recipe) !== undefined;
    if (!isKnown) throw new Refusal("not-found", `There is no recipe ${recipe} in ${repository}.`);
    return store.testHistory.seriesOf({ ...name, arch });
  };

  app.get(
    "/api/v1/recipes/:repository/:recipe/history",
    {
      schema: {
        params: recipeParameters,
        querystring: archPage,
        response: { 200: listOf(historyEntrySchema) },
      },
    },
    async ({ params, query }) =>
      pageOf(
        store.testHistory.withBuilds(recipeSeries(params, query.arch), query),
        query.limit,
        (entry) => entry.id,
        (entry) => historyView(services, entry),
      ),
  );

  app.get(
    "/api/v1/recipes/:repository/:recipe/grid",
    { schema: { params: recipeParameters, querystring: gridQuery, response: { 200: gridSchema } } },
    async ({ params, query }) => gridOf(store, recipeSeries(params, query.arch), query),
  );

  app.get(
    "/api/v1/tap/:suite/grid",
    {
      schema: {
        params: z.object({ suite: z.string() }),
        querystring: gridQuery,
        response: { 200: gridSchema },
      },
    },
    async ({ params, query }) => {
      const name = { repository: UPLOADED, name: params.suite };
      found(store.testHistory.seriesOf(name)[0], `upload of the suite ${params.suite}`);
      return gridOf(store, store.testHistory.seriesOf({ ...name, arch: query.arch }), query);
    },
  );

  app.get(
    "/api/v1/uploads",
    { schema: { querystring: uploadQuery, response: { 200: listOf(uploadSchema) } } },
    async ({ query }) =>
      pageOf(
        store.tapUploads.list(query),
        query.limit,
        (upload) => upload.id,
        (upload) => uploadView(store, upload),
      ),
  );

  app.get(
    "/api/v1/uploads/:id",
    { schema: { params: idParameter, response: { 200: uploadSchema } } },
    async ({ params }) => uploadView(store, found(store.tapUploads.get(params.id), `upload ${params.id}`)),
  );
};

async function gridOf(
  store: Store,
  [series, another]: number[],
  query: z.infer<typeof gridQuery>,
): Promise<GridView> {
  if (another !== undefined)
    throw new Refusal("invalid", "A grid is of one architecture: name it with ?arch=.");
  const entries =
    series === undefined ? [] : store.testHistory.tested(series, query.columns + 1, query.before);
  const columns = entries.slice(0, query.columns);
  const rows = await gridRows(store, columns, {
    ...query,
    text: query.q,
    onlyUnsteady: query.only !== undefined,
  });
  return {
    columns: columns.map((entry) => columnView(store, entry)),
    older: entries.length > columns.length ? (columns.at(-1)?.id ?? null) : null,
    ...pageOf(
      rows,
      query.limit,
      ({ pass, test }) => `${pass}.${test.position}`,
      (row) => rowView(store, columns, row),
    ),
  };
}
