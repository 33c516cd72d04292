import { STATUS_CODES } from "node:http";
import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import { Refusal, type RefusalKind } from "../coordinator/refusal.ts";

const STATUS_OF_REFUSAL: Record<RefusalKind, number> = {
  invalid: 400,
  forbidden: 403,
  "not-found": 404,
  conflict: 409,
  "too-large": 413,
};

const PAYLOAD_TOO_LARGE = 413;
const LINGER_MS = 10_000;

export function sendError(reply: FastifyReply, status: number, message: string): FastifyReply {
  return reply.code(status).type("application/json").send({ error: STATUS_CODES[status], message });
}

/** Turns an error into a response. The details of an unexpected error go to the log, never to the client. */
export function handleError(error: FastifyError, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  const isCutShort =
    error instanceof Refusal ? !request.raw.complete : error.statusCode === PAYLOAD_TOO_LARGE;
  if (isCutShort) letSenderFinish(request, reply);
  if (error instanceof Refusal) return sendError(reply, STATUS_OF_REFUSAL[error.kind], error.message);
  if (error.statusCode !== undefined && error.statusCode < 500)
    return sendError(reply, error.statusCode, error.message);
  request.log.error({ err: error, route: request.routeOptions.url }, "A request failed.");
  return sendError(reply, 500, "The server could not answer; its log says why.");
}

/**
 * Reads and discards the rest of a request's body for up to `LINGER_MS`. Closing the connection at once would give the
 * client a broken pipe instead of our response.
 */
export function letSenderFinish({ raw }: FastifyRequest, reply: FastifyReply): void {
  reply.removeHeader("connection");
  raw.resume();
  setTimeout(() => raw.complete || raw.socket.destroy(), LINGER_MS).unref();
}
