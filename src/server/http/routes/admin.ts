import { z } from "zod";
import { count } from "../../../lib/system/words.ts";
import { found, Refusal } from "../../coordinator/refusal.ts";
import type { Routes } from "../app-types.ts";
import { idParameter } from "../paging.ts";
import { buildSchema, rebuildReceiptSchema, receiptSchema, runSchema } from "../schemas/records.ts";

export const adminRoutes: Routes = (app, { store, views, coordinator }) => {
  const { control } = coordinator;
  // These routes read no body, so whatever a client sends as one is no reason to refuse it.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, (_request, _body, done) => done(null));

  for (const action of ["cancel", "retry"] as const) {
    app.post(
      `/api/v1/builds/:id/${action}`,
      { schema: { params: idParameter, response: { 200: buildSchema } } },
      async ({ params }) => {
        const build = () => found(store.builds.get(params.id), `build ${params.id}`);
        control[`${action}Build`](build());
        return views.build(build());
      },
    );
  }

  for (const action of ["cancel", "retry", "approve"] as const) {
    app.post(
      `/api/v1/runs/:id/${action}`,
      { schema: { params: idParameter, response: { 200: runSchema } } },
      async ({ params }) => {
        const run = () => found(store.runs.get(params.id), `run ${params.id}`);
        control[`${action}Run`](run());
        return views.run(run());
      },
    );
  }

  const schema = { params: z.object({ name: z.string() }), response: { 202: receiptSchema } };
  app.post("/api/v1/repositories/:name/sync", { schema }, async ({ params }, reply) =>
    reply.code(202).send(await coordinator.intake.receiveSyncRequest(coordinator.repository(params.name))),
  );

  const rebuildSchema = {
    ...schema,
    querystring: z
      .object({
        recipes: z.string().optional(),
        all: z.enum(["true"]).optional(),
        trial: z.enum(["true"]).optional(),
      })
      .refine(({ recipes, all }) => !recipes !== !all, "Give either recipes or all=true."),
    response: { 202: rebuildReceiptSchema },
  };
  app.post(
    "/api/v1/repositories/:name/rebuild",
    { schema: rebuildSchema },
    async ({ params, query }, reply) => {
      const repository = coordinator.repository(params.name);
      const { recipes, run = null } = control.rebuild(
        repository,
        query.recipes?.split(",") ?? "all",
        !!query.trial,
      );
      if (run === null) await coordinator.intake.receiveSyncRequest(repository);
      const outcome = run === null ? "by the branch's next run" : `by run ${run}, which publishes nothing`;
      return reply.code(202).send({
        status: "stored",
        reason: `${count(recipes, "recipe")} will be built again ${outcome}.`,
        run,
      });
    },
  );

  const watchSchema = { ...schema, querystring: z.object({ recipe: z.string().optional() }) };
  app.post("/api/v1/repositories/:name/watch", { schema: watchSchema }, async ({ params, query }, reply) => {
    const watches = store.watches.request(coordinator.repository(params.name).config.name, query.recipe);
    if (watches === 0 && query.recipe !== undefined)
      throw new Refusal("not-found", `There is no watched recipe ${query.recipe}.`);
    coordinator.dispatcher.request();
    return reply
      .code(202)
      .send({ status: "stored", reason: `${count(watches, "watch", "watches")} will run.` });
  });
};
