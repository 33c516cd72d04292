import { z } from "zod";
import type { Routes } from "../app-types.ts";
import { sendUnlessCached } from "../conditional.ts";

const querystring = z.object({
  repository: z.string().optional(),
  recipe: z.string().optional(),
  arch: z.string().optional(),
  maintainer: z.string().optional(),
  only: z.literal("failures").optional(),
});

const FORMATS = [
  { format: "atom", type: "application/atom+xml" },
  { format: "json", type: "application/feed+json" },
] as const;

export const feedRoutes: Routes = (app, { config, store }) => {
  for (const { format, type } of FORMATS) {
    app.get(`/feed.${format}`, { schema: { querystring } }, async ({ query, protocol, host }, reply) => {
      const { writeFeed } = await import("../../notices/feed.ts");
      const base = config.publicUrl ?? originOf(protocol, host);
      return sendUnlessCached(reply, config, type, writeFeed(store, format, query, base));
    });
  }
};

/** The origin that the client used. The Host header is untrusted, and URL parsing alone would let quotes through. */
function originOf(protocol: string, host: string): string {
  const offered = `${protocol}://${host}`;
  return /^[\w.:[\]-]+$/.test(host) && URL.canParse(offered) ? new URL(offered).origin : "http://localhost";
}
