import { z } from "zod";
import { summarySchema } from "../../../summary/schema.ts";
import { found } from "../../coordinator/refusal.ts";
import { DELIVERY_STATES } from "../../store/deliveries.ts";
import { RUN_STATES, TRIGGERS } from "../../store/runs.ts";
import type { Routes } from "../app-types.ts";
import { idParameter, numberedPage, pageOf } from "../paging.ts";
import { deliverySchema, listOf, runSchema } from "../schemas/records.ts";
import { isoTime } from "../views/records.ts";

const runQuery = numberedPage.extend({
  repository: z.string().optional(),
  commit: z.string().optional(),
  state: z.enum(RUN_STATES).optional(),
  trigger: z.enum(TRIGGERS).optional(),
});
const deliveryQuery = numberedPage.extend({
  repository: z.string().optional(),
  state: z.enum(DELIVERY_STATES).optional(),
});

export const runRoutes: Routes = (app, { store, views }) => {
  app.get(
    "/api/v1/runs",
    { schema: { querystring: runQuery, response: { 200: listOf(runSchema) } } },
    async ({ query }) =>
      pageOf(
        store.runs.list(query),
        query.limit,
        (run) => run.id,
        (run) => views.run(run),
      ),
  );

  app.get(
    "/api/v1/runs/:id",
    { schema: { params: idParameter, response: { 200: runSchema } } },
    async ({ params }) => views.run(found(store.runs.get(params.id), `run ${params.id}`)),
  );

  app.get(
    "/api/v1/runs/:id/summary",
    { schema: { params: idParameter, response: { 200: z.object({ summary: summarySchema.nullable() }) } } },
    async ({ params }) => ({
      summary: store.summaries.of(found(store.runs.get(params.id), `run ${params.id}`)) ?? null,
    }),
  );

  app.get(
    "/api/v1/deliveries",
    { schema: { querystring: deliveryQuery, response: { 200: listOf(deliverySchema) } } },
    async ({ query }) =>
      pageOf(
        store.deliveries.list(query),
        query.limit,
        (delivery) => delivery.id,
        (delivery) => ({
          ...delivery,
          commitUrl: views.commitUrl(delivery.repository, delivery.commit),
          receivedAt: isoTime(delivery.receivedAt),
        }),
      ),
  );
};
