import { basename, dirname } from "node:path";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { exists } from "../../../lib/system/files.ts";
import { found, Refusal } from "../../coordinator/refusal.ts";
import { BUILD_KINDS, BUILD_STATES, type Build, isLive } from "../../store/builds.ts";
import type { Routes } from "../app-types.ts";
import { idParameter, numberedPage, pageOf } from "../paging.ts";
import { buildSchema, listOf } from "../schemas/records.ts";

const TEXT = "text/plain; charset=utf-8";

const buildQuery = numberedPage.extend({
  kind: z.enum(BUILD_KINDS).default("build"),
  run: z.coerce.number().int().optional(),
  repository: z.string().optional(),
  recipe: z.string().optional(),
  arch: z.string().optional(),
  state: z.enum(BUILD_STATES).optional(),
});
const attemptSchema = {
  params: idParameter,
  querystring: z.object({ attempt: z.coerce.number().int().min(1).optional() }),
};

export const buildRoutes: Routes = (app, { store, views, layout }) => {
  const buildWith = (id: number): Build => found(store.builds.get(id), `build ${id}`);

  app.get(
    "/api/v1/builds",
    { schema: { querystring: buildQuery, response: { 200: listOf(buildSchema) } } },
    async ({ query }) =>
      pageOf(
        store.builds.list(query),
        query.limit,
        (build) => build.id,
        (build) => views.build(build),
      ),
  );

  app.get(
    "/api/v1/builds/:id",
    { schema: { params: idParameter, response: { 200: buildSchema } } },
    async ({ params }) => views.build(buildWith(params.id)),
  );

  app.get("/api/v1/builds/:id/log", { schema: attemptSchema }, async ({ params, query }, reply) => {
    const build = buildWith(params.id);
    const path = layout.attemptFile({ ...build, attempt: query.attempt ?? build.attempt }, "log");
    if (await exists(path)) return sendText(reply, path);
    return reply.type(TEXT).send(isLive(build.state) ? "" : `${build.reason}\n`);
  });

  app.get("/api/v1/builds/:id/tap", { schema: { params: idParameter } }, async ({ params }, reply) => {
    const build = buildWith(params.id);
    if (isLive(build.state))
      throw new Refusal("conflict", `Build ${build.id} has not ended: its TAP comes at the end.`);
    const path = layout.attemptFile(build, "tap");
    // The build's final state can differ from what its worker reported, as when it was cancelled. The worker's TAP is
    // sent only if it agrees with that state.
    const isComplete = build.state === "passed" || build.phases.some((phase) => phase.state === "failed");
    if (isComplete && build.state !== "cancelled" && (await exists(path))) return sendText(reply, path);
    return reply
      .type(TEXT)
      .send(`TAP version 13\n1..1\nnot ok 1 - ${build.state}\n# ${build.reason.replaceAll(/\s+/g, " ")}\n`);
  });
};

function sendText(reply: FastifyReply, path: string): FastifyReply {
  return reply.type(TEXT).sendFile(basename(path), dirname(path), { contentType: false });
}
