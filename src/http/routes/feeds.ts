import { Feed, type Item } from "feed";
import { z } from "zod";
import type { EndedBuild } from "../../store/feed.ts";
import { sha256 } from "../../system/hash.ts";
import type { Routes } from "../app-types.ts";

const querystring = z.object({
  recipe: z.string().optional(),
  arch: z.string().optional(),
  maintainer: z.string().optional(),
  only: z.literal("failures").optional(),
});

const FORMATS = [
  { path: "/feed.atom", type: "application/atom+xml", write: (feed: Feed) => feed.atom1(), title: asHtml },
  {
    path: "/feed.json",
    type: "application/feed+json",
    write: (feed: Feed) => feed.json1(),
    title: (text: string) => text,
  },
];

export const feedRoutes: Routes = (app, { config, store }) => {
  const id = `urn:webhooksd:${store.serverId}`;
  for (const { path, type, write, title } of FORMATS) {
    app.get(path, { schema: { querystring } }, async ({ query, protocol, host, headers }, reply) => {
      const offered = `${protocol}://${host}`;
      const base =
        config.publicUrl?.replace(/\/+$/, "") ??
        (URL.canParse(offered) ? new URL(offered).origin : "http://localhost");
      const builds = store.feed.builds(query);
      const feedLinks = { atom: `${base}/feed.atom`, json: `${base}/feed.json` };
      const updated = new Date(builds[0]?.finishedAt ?? 0);
      const feed = new Feed({
        id,
        title: "webhooksd builds",
        link: `${base}/`,
        author: { name: "webhooksd" },
        generator: "webhooksd",
        feedLinks,
        updated,
      });
      for (const build of builds) feed.addItem(itemOf(build, id, base, title));

      const body = write(feed);
      const etag = `"${sha256(body)}"`;
      reply.header("etag", etag).type(`${type}; charset=utf-8`);
      return headers["if-none-match"] === etag ? reply.code(304).send() : reply.send(body);
    });
  }
};

function itemOf(build: EndedBuild, feedId: string, base: string, title: (text: string) => string): Item {
  const { id, attempt, recipe, version, arch, state, reason, cause, finishedAt } = build;
  return {
    id: `${feedId}:build:${id}:${attempt}`,
    title: title(`${recipe} ${version} on ${arch}: ${state}`),
    link: `${base}/#/builds/${id}`,
    date: new Date(finishedAt ?? 0),
    content: `<p>${asHtml(reason)}</p><p>${asHtml(cause)}</p>`,
  };
}

/** Readers take these fields as HTML. XML cannot hold control codes at all, and an escaped `>` cannot end a CDATA section. */
function asHtml(text: string): string {
  return text
    .replaceAll(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " ")
    .replaceAll(/[<>&]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}
