import { z } from "zod";
import { type Receipt, receiveHook } from "../../coordinator/intake.ts";
import type { Routes } from "../app-types.ts";
import { sendError } from "../errors.ts";

const MOST_BODY_BYTES = 25 * 2 ** 20;
const STATUS: Record<Receipt["status"], number> = {
  stored: 202,
  ignored: 200,
  duplicate: 200,
  malformed: 400,
  unauthorized: 401,
};

export const hookRoutes: Routes = (app, { store, coordinator }) => {
  // Signatures cover the bytes as sent, so no body is parsed here.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, (_request, body, done) => done(null, body));

  const schema = { params: z.object({ repository: z.string() }) };
  app.post("/hooks/:repository", { schema, bodyLimit: MOST_BODY_BYTES }, async (request, reply) => {
    const repository = coordinator.repository(request.params.repository);
    const body = Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0);
    const receipt = await receiveHook(store.deliveries, repository, { headers: request.headers, body });
    const status = STATUS[receipt.status];
    return status < 400 ? reply.code(status).send(receipt) : sendError(reply, status, receipt.reason);
  });
};
