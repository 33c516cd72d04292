import type { IncomingMessage } from "node:http";
import type { FastifyInstance, HTTPMethods, onRequestHookHandler } from "fastify";

/** Lets the server answer under the path of `public-url`, whether or not the proxy takes that path off. */
export interface PathPrefix {
  rewriteUrl(this: FastifyInstance, request: IncomingMessage): string;
  /** The dashboard's links are relative, so they work only if its address ends in a slash. */
  addFinalSlash: onRequestHookHandler;
}

export function pathPrefix(publicUrl: string | undefined): PathPrefix {
  const prefix = publicUrl === undefined ? "" : new URL(publicUrl).pathname.replace(/\/$/, "");
  return {
    rewriteUrl({ method, url = "/" }) {
      if (prefix === "" || !url.startsWith(`${prefix}/`)) return url;
      const rest = url.slice(prefix.length);
      // Strip the prefix only if a route matches the rest. With the prefix /hooks, /hooks/main was already stripped by
      // the proxy.
      return this.findRoute({ method: method as HTTPMethods, url: rest }) ? rest : url;
    },
    addFinalSlash(request, reply, done) {
      if (request.is404 && request.url.split("?")[0] === prefix)
        reply.redirect(`${prefix}/${request.url.slice(prefix.length)}`, 308);
      else done();
    },
  };
}
