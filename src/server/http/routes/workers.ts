import { basename, dirname } from "node:path";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { suggestionQuerySchema } from "../../../build/types.ts";
import { sha256Schema } from "../../../package/meta.ts";
import { suggestionFor } from "../../../plan/suggestions.ts";
import { watchJobRefSchema } from "../../../protocol/queues.ts";
import {
  buildResultSchema,
  HASH_HEADER,
  heartbeatSchema,
  type JobSpec,
  upstreamJobResultSchema,
  WORKER_API,
  watchResultSchema,
} from "../../../protocol/worker-api.ts";
import type { Upload } from "../../coordinator/dispatch/uploads.ts";
import type { Routes } from "../app-types.ts";
import { idParameter } from "../paging.ts";

/** A result carries the manifests and symbols of all its packages. */
const MOST_RESULT_BYTES = 256 * 2 ** 20;

const ATTEMPT = `${WORKER_API}/builds/:build/attempts/:attempt`;
const WATCH = `${WORKER_API}/repositories/:repository/watches/:recipe`;
const UPSTREAM_JOB = `${WORKER_API}/errands/:id`;
const params = z.object({ build: z.coerce.number().int(), attempt: z.coerce.number().int() });
const headers = z.looseObject({ [HASH_HEADER]: sha256Schema });

/** The internal API between workers and the server. It is not meant for users. */
export const workerRoutes: Routes = (app, { layout, coordinator }) => {
  const { attempts, uploads, watches } = coordinator;
  const withFiles = (spec: JobSpec) => coordinator.withFiles(spec);
  app.addContentTypeParser("application/octet-stream", (_request, _payload, done) => done(null));

  app.post(`${WORKER_API}/heartbeat`, { schema: { body: heartbeatSchema } }, async ({ body }) =>
    coordinator.recordHeartbeat(body),
  );

  const treeParams = z.object({ repository: z.string(), tree: z.string().regex(/^[0-9a-f]{40,64}$/) });
  app.get(
    `${WORKER_API}/repositories/:repository/trees/:tree`,
    { schema: { params: treeParams } },
    async (request) => coordinator.repository(request.params.repository).mirror.archive(request.params.tree),
  );

  app.post(
    `${WORKER_API}/repositories/:repository/suggestions/:arch`,
    {
      schema: { params: z.object({ repository: z.string(), arch: z.string() }), body: suggestionQuerySchema },
    },
    async ({ params: { repository, arch }, body }) => {
      const { branch, config } = coordinator.repository(repository);
      const recipes = [...(branch.graphs.get(arch)?.values() ?? [])].map(({ recipe }) => recipe);
      const published = [...branch.published(arch).values()].flatMap(({ packages }) => packages);
      return { suggestion: suggestionFor(body, { recipes, published, baseSystem: config.baseSystem }) };
    },
  );

  app.get(
    `${WORKER_API}/archives/:hash`,
    { schema: { params: z.object({ hash: sha256Schema }) } },
    async (request, reply) => {
      const path = layout.archive(request.params.hash);
      return reply.sendFile(basename(path), dirname(path));
    },
  );

  const claimant = heartbeatSchema.pick({
    id: true,
    name: true,
    canRetest: true,
    canUseBase: true,
    recipeKeys: true,
  });
  app.post(`${ATTEMPT}/claim`, { schema: { params, body: claimant } }, async (request) => {
    await attempts.refuseUnknownKeys(request.params, request.body);
    return withFiles(attempts.claim(request.params, request.body));
  });

  const querystring = z.object({ offset: z.coerce.number().int().min(0) });
  app.put(`${ATTEMPT}/log`, { schema: { params, headers, querystring } }, async (request, reply) => {
    await uploads.log(request.params, request.query.offset, uploadOf(request));
    return reply.code(204).send();
  });

  for (const kind of ["tap", "tests", "archive"] as const) {
    app.put(`${ATTEMPT}/${kind}`, { schema: { params, headers } }, async (request, reply) => {
      await uploads[kind](request.params, uploadOf(request));
      return reply.code(204).send();
    });
  }

  app.post(
    `${ATTEMPT}/result`,
    { schema: { params, body: buildResultSchema }, bodyLimit: MOST_RESULT_BYTES },
    async (request, reply) => {
      await uploads.result(request.params, request.body);
      return reply.code(204).send();
    },
  );

  const watchParams = watchJobRefSchema.omit({ errand: true });
  app.get(WATCH, { schema: { params: watchParams } }, async (request) =>
    withFiles(watches.spec(request.params)),
  );

  app.post(WATCH, { schema: { params: watchParams, body: watchResultSchema } }, async (request, reply) => {
    watches.answer(request.params, request.body);
    return reply.code(204).send();
  });

  app.get(UPSTREAM_JOB, { schema: { params: idParameter } }, async (request) =>
    withFiles(watches.upstreamJobSpec(request.params.id)),
  );

  app.post(
    UPSTREAM_JOB,
    { schema: { params: idParameter, body: upstreamJobResultSchema } },
    async (request, reply) => {
      watches.answerUpstreamJob(request.params.id, request.body);
      return reply.code(204).send();
    },
  );
};

function uploadOf(request: FastifyRequest): Upload {
  // Keep the request open if reading stops early, so that the worker still gets the error response.
  return {
    content: request.raw.iterator({ destroyOnReturn: false }),
    sha256: String(request.headers[HASH_HEADER]),
  };
}
