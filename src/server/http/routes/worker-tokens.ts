import { z } from "zod";
import { NAME_PATTERN, NAME_RULE } from "../../../recipe/names.ts";
import type { WorkerToken } from "../../store/worker-tokens.ts";
import type { Routes } from "../app-types.ts";
import { listOf, type WorkerTokenView, workerTokenSchema } from "../schemas/records.ts";
import { isoTime } from "../views/records.ts";

const TOKENS = "/api/v1/worker-tokens";
const params = z.object({ name: z.string().regex(NAME_PATTERN, `use ${NAME_RULE}`) });

/** The admin's routes for the tokens of single workers. */
export const workerTokenRoutes: Routes = (app, { store, coordinator }) => {
  app.get(TOKENS, { schema: { response: { 200: listOf(workerTokenSchema) } } }, async () => ({
    items: store.workerTokens.list().map(viewOf),
    next: null,
  }));

  const schema = {
    params,
    // Strict, since a mistyped parameter would make a token for every architecture.
    querystring: z.strictObject({ architectures: z.string().min(1).optional() }),
    response: { 201: workerTokenSchema.extend({ token: z.string() }) },
  };
  app.post(`${TOKENS}/:name`, { schema }, async ({ params, query, log }, reply) => {
    const architectures = query.architectures ? [...new Set(query.architectures.split(","))] : null;
    const added = coordinator.workerTokens.add(params.name, architectures);
    log.info({ name: added.name, architectures }, "A worker token was added.");
    return reply
      .code(201)
      .header("cache-control", "no-store")
      .send({ ...viewOf(added), token: added.secret.reveal() });
  });

  app.post(
    `${TOKENS}/:name/revoke`,
    { schema: { params, response: { 200: workerTokenSchema } } },
    async (request) => {
      const revoked = coordinator.revokeToken(request.params.name);
      request.log.info({ name: revoked.name }, "A worker token was revoked.");
      return viewOf(revoked);
    },
  );
};

function viewOf({ name, architectures, createdAt }: WorkerToken): WorkerTokenView {
  return { name, architectures, createdAt: isoTime(createdAt) };
}
