import type { FastifyReply, FastifyRequest } from "fastify";
import type { Secret } from "../config/secret.ts";
import { sendError } from "./errors.ts";

export type Guard = (request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply | undefined>;

/** Lets through only requests that bear one of `tokens`. `key` is the configuration's name for them. */
export function requireToken(tokens: (Secret | undefined)[], key: string): Guard {
  const accepted = tokens.filter((token) => token !== undefined);
  const advice =
    accepted.length > 0
      ? `Send the server's ${key} as "Authorization: Bearer TOKEN".`
      : `Set ${key} in the server's configuration to use this route.`;
  return async (request, reply) => {
    const offered = request.headers.authorization?.match(/^Bearer +(.+)$/i)?.[1];
    if (offered !== undefined && accepted.some((token) => token.matches(offered))) return undefined;
    return sendError(reply.header("www-authenticate", "Bearer"), 401, advice);
  };
}
