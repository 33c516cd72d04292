import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import type { HookRequest } from "../../../forge/forge.ts";
import type { Receipt } from "../../coordinator/intake.ts";
import type { Routes } from "../app-types.ts";
import { sendError } from "../errors.ts";
import { HookBodies } from "../hook-bodies.ts";

const STATUS: Record<Receipt["status"], number> = {
  stored: 202,
  ignored: 200,
  duplicate: 200,
  malformed: 400,
  unauthorized: 401,
  unknown: 404,
  "too-large": 413,
};

const params = z.object({ repository: z.string() });

export const hookRoutes: Routes = (app, { coordinator }) => {
  const { intake } = coordinator;
  // Signatures cover the bytes as sent, so no body is parsed here.
  app.removeAllContentTypeParsers();
  const bodies = new HookBodies();
  app.addContentTypeParser("*", (request: FastifyRequest) => bodies.read(request.raw));

  app.addHook("onError", async (request, _reply, error) => {
    const name = params.safeParse(request.params).data?.repository ?? "";
    if (error.statusCode !== STATUS["too-large"] || !coordinator.repositories.has(name)) return;
    await intake.refuse(name, hookRequest(request), { status: "too-large", reason: error.message });
  });

  app.post("/hooks/:repository", { schema: { params } }, async (request, reply) =>
    answer(
      reply,
      await intake.receive(coordinator.repository(request.params.repository), hookRequest(request)),
    ),
  );

  const schema = { params: params.extend({ recipe: z.string() }) };
  app.post("/hooks/:repository/upstream/:recipe", { schema }, async (request, reply) => {
    const { repository, recipe } = request.params;
    return answer(
      reply,
      await intake.receiveUpstream(coordinator.repository(repository), recipe, hookRequest(request)),
    );
  });
};

function hookRequest({ headers, body }: FastifyRequest): HookRequest {
  return { headers, body: Buffer.isBuffer(body) ? body : Buffer.alloc(0) };
}

/**
 * Returns the receipt as the body. Returning `reply` would cost more, as Fastify would then wait for the response's
 * stream to end.
 */
function answer(reply: FastifyReply, receipt: Receipt): Receipt | FastifyReply {
  const status = STATUS[receipt.status];
  if (status >= 400) return sendError(reply, status, receipt.reason);
  reply.code(status);
  return receipt;
}
