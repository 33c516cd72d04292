import { basename, dirname } from "node:path";
import type { FastifyRequest } from "fastify";
import { z } from "zod";
import { suggestionQuerySchema } from "../../../build/types.ts";
import { toolchainSettingsOf } from "../../../config/build-settings.ts";
import { sha256 } from "../../../lib/system/hash.ts";
import { sha256Schema } from "../../../package/meta.ts";
import { suggestionFor } from "../../../plan/suggestions.ts";
import { watchJobRefSchema } from "../../../protocol/queues.ts";
import {
  buildResultSchema,
  claimantSchema,
  HASH_HEADER,
  heartbeatSchema,
  type JobSpec,
  SECRET_HEADER,
  UPLOAD_LIMITS,
  upstreamJobResultSchema,
  WORKER_API,
  WORKER_HEADER,
  watchResultSchema,
} from "../../../protocol/worker-api.ts";
import { type Caller, mayBuildFor } from "../../coordinator/dispatch/caller.ts";
import type { Upload } from "../../coordinator/dispatch/uploads.ts";
import { Refusal } from "../../coordinator/refusal.ts";
import type { Routes } from "../app-types.ts";
import { bearerTokenOf } from "../auth.ts";
import { idParameter } from "../paging.ts";

const ATTEMPT = `${WORKER_API}/builds/:build/attempts/:attempt`;
const WATCH = `${WORKER_API}/repositories/:repository/watches/:recipe`;
const UPSTREAM_JOB = `${WORKER_API}/errands/:id`;
const params = z.object({ build: z.coerce.number().int(), attempt: z.coerce.number().int() });
const headers = z.looseObject({ [HASH_HEADER]: sha256Schema });

/** The internal API between workers and the server. It is not meant for users. */
export const workerRoutes: Routes = (app, { config, layout, coordinator }) => {
  const { attempts, uploads, watches } = coordinator;
  const withFiles = (spec: JobSpec) => coordinator.withFiles(spec);
  app.addContentTypeParser("application/octet-stream", (_request, _payload, done) => done(null));

  /** Looks the token up again, since it may have been revoked while the request's body was arriving. */
  const callerOf = (request: FastifyRequest): Caller => {
    const token = coordinator.workerTokens.identify(bearerTokenOf(request) ?? "");
    if (!token) throw new Refusal("forbidden", "This token was revoked.");
    const secret = request.headers[SECRET_HEADER];
    return { token, secretHash: secret ? sha256(String(secret)) : "" };
  };
  const watcherOf = (request: FastifyRequest) => {
    const [caller, id] = [callerOf(request), String(request.headers[WORKER_HEADER] ?? "")];
    if (Boolean(id) !== Boolean(caller.secretHash))
      throw new Refusal("invalid", `Send ${WORKER_HEADER} together with ${SECRET_HEADER}.`);
    return { ...caller, id };
  };
  /** Runs before the body is read, so that only the attempt's own worker can make the server read a large one. */
  const onRequest = async (request: FastifyRequest) => {
    const jobRef = params.safeParse(request.params).data;
    if (!jobRef) throw new Refusal("invalid", "A build and an attempt are named by their numbers.");
    attempts.authorize(jobRef, callerOf(request));
  };

  app.post(`${WORKER_API}/heartbeat`, { schema: { body: heartbeatSchema } }, async (request) =>
    coordinator.recordHeartbeat(callerOf(request), request.body),
  );

  app.get(`${WORKER_API}/toolchains`, async (request) => {
    const { token } = callerOf(request);
    return toolchainSettingsOf(config).filter(({ architecture }) => mayBuildFor(token, architecture.name));
  });

  const treeParams = z.object({ repository: z.string(), tree: z.string().regex(/^[0-9a-f]{40,64}$/) });
  app.get(
    `${WORKER_API}/repositories/:repository/trees/:tree`,
    { schema: { params: treeParams }, exposeHeadRoute: false },
    async (request, reply) => {
      const { repository, tree } = request.params;
      const caller = callerOf(request);
      const jobs = [...attempts.heldBy(caller), ...watches.heldBy(caller)];
      if (!jobs.some((job) => job.repository === repository && job.tree === tree)) throw notAnInput("folder");
      return reply.type("application/x-tar").send(coordinator.repository(repository).mirror.archive(tree));
    },
  );

  app.post(
    `${WORKER_API}/repositories/:repository/suggestions/:arch`,
    {
      schema: { params: z.object({ repository: z.string(), arch: z.string() }), body: suggestionQuerySchema },
    },
    async (request) => {
      const { repository, arch } = request.params;
      if (
        !attempts.heldBy(callerOf(request)).some((job) => job.repository === repository && job.arch === arch)
      )
        throw notAnInput("repository");
      const {
        branch,
        config: { baseSystem },
      } = coordinator.repository(repository);
      const recipes = [...(branch.graphs.get(arch)?.values() ?? [])].map(({ recipe }) => recipe);
      const published = [...branch.published(arch).values()].flatMap(({ packages }) => packages);
      return { suggestion: suggestionFor(request.body, { recipes, published, baseSystem }) };
    },
  );

  app.get(
    `${WORKER_API}/archives/:hash`,
    { schema: { params: z.object({ hash: sha256Schema }) } },
    async (request, reply) => {
      if (!attempts.mayReadArchive(callerOf(request), request.params.hash)) throw notAnInput("archive");
      if (!(await coordinator.archives.ensure(request.params.hash)))
        throw new Refusal("not-found", "The server has lost this archive, and builds its recipe again.");
      const path = layout.archive(request.params.hash);
      return reply.sendFile(basename(path), dirname(path));
    },
  );

  app.post(`${ATTEMPT}/claim`, { schema: { params, body: claimantSchema } }, async (request) =>
    withFiles(await attempts.claim(request.params, callerOf(request), request.body)),
  );

  const querystring = z.object({ offset: z.coerce.number().int().min(0) });
  app.put(
    `${ATTEMPT}/log`,
    { schema: { params, headers, querystring }, onRequest },
    async (request, reply) => {
      await uploads.log(request.params, request.query.offset, uploadOf(request));
      return reply.code(204).send();
    },
  );

  for (const kind of ["tap", "tests", "archive", "result"] as const) {
    app.put(`${ATTEMPT}/${kind}`, { schema: { params, headers }, onRequest }, async (request, reply) => {
      await uploads[kind](request.params, uploadOf(request));
      return reply.code(204).send();
    });
  }

  // Workers of the first release send their result as one JSON body.
  app.post(
    `${ATTEMPT}/result`,
    { schema: { params, body: buildResultSchema }, bodyLimit: UPLOAD_LIMITS.resultBytes, onRequest },
    async (request, reply) => {
      await uploads.finish(request.params, request.body);
      return reply.code(204).send();
    },
  );

  const watchParams = watchJobRefSchema.omit({ errand: true });
  app.get(WATCH, { schema: { params: watchParams }, exposeHeadRoute: false }, async (request) =>
    withFiles(await watches.claim(request.params, watcherOf(request))),
  );

  app.post(WATCH, { schema: { params: watchParams, body: watchResultSchema } }, async (request, reply) => {
    watches.answer(request.params, callerOf(request), request.body);
    return reply.code(204).send();
  });

  app.get(UPSTREAM_JOB, { schema: { params: idParameter }, exposeHeadRoute: false }, async (request) =>
    withFiles(await watches.claimUpstreamJob(request.params.id, watcherOf(request))),
  );

  app.post(
    UPSTREAM_JOB,
    { schema: { params: idParameter, body: upstreamJobResultSchema } },
    async (request, reply) => {
      watches.answerUpstreamJob(request.params.id, callerOf(request), request.body);
      return reply.code(204).send();
    },
  );
};

function notAnInput(what: string): Refusal {
  return new Refusal(
    "forbidden",
    `This ${what} is no input of a running attempt that this worker has claimed.`,
  );
}

function uploadOf(request: FastifyRequest): Upload {
  // Keep the request open if reading stops early, so that the worker still gets the error response.
  return {
    content: request.raw.iterator({ destroyOnReturn: false }),
    sha256: String(request.headers[HASH_HEADER]),
  };
}
