import type { FastifyReply } from "fastify";
import type { Config } from "../../config/load.ts";
import { sha256 } from "../../lib/system/hash.ts";

/**
 * Sends a body that may change at any moment, with an ETag.
 * Caches must revalidate each time, and get 304 if it is unchanged.
 */
export function sendUnlessCached(
  reply: FastifyReply,
  config: Config,
  type: string,
  body: string,
): FastifyReply {
  const etag = `"${sha256(body)}"`;
  const scope = config.readAccess === "token" ? "private, " : "";
  reply.header("etag", etag).header("cache-control", `${scope}no-cache, max-age=0`);
  // A proxy that compresses the response turns the ETag into a weak one, with the prefix W/.
  const offered = reply.request.headers["if-none-match"]
    ?.split(",")
    .map((tag) => tag.trim().replace(/^W\//, ""));
  const isCached = offered?.some((tag) => tag === etag || tag === "*");
  return isCached ? reply.code(304).send() : reply.type(`${type}; charset=utf-8`).send(body);
}
