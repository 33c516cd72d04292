import { Feed } from "feed";
import { markupText } from "../../lib/system/markup.ts";
import { printable, withoutColours } from "../../lib/system/printable.ts";
import { type EndedBuild, FEED_LENGTH, type FeedFilter } from "../store/feed.ts";
import type { StoredAnnouncement } from "../store/notices.ts";
import type { Store } from "../store/store.ts";
import { headline, nameAndVersion } from "./change.ts";
import { Links } from "./links.ts";

export type FeedFormat = "atom" | "json";

interface Entry {
  /** The entry's permanent id. It does not depend on the filter or on the server's address. */
  key: string;
  title: string;
  link: string;
  time: number;
  tags: string[];
  /** HTML. */
  paragraphs: string[];
}

/**
 * Renders a feed. The same stored data always gives the same bytes, which keeps the ETag stable. `base` is the URL that
 * links start with.
 */
export function writeFeed(store: Store, format: FeedFormat, filter: FeedFilter, base: string): string {
  const links = new Links(base);
  const entries = [
    ...store.feed.announcements(filter).map((item) => announcementEntry(item, links)),
    ...store.feed.builds(filter).map((build) => buildEntry(build, links)),
  ].sort((a, b) => b.time - a.time);

  const server = `urn:webhooksd:${store.serverId}`;
  const given = Object.entries(filter).filter(([, value]) => value);
  const query = given.length > 0 ? `?${new URLSearchParams(given)}` : "";
  const scope = given.map(([key, value]) => `${key} ${value}`).join(", ");
  const feed = new Feed({
    id: given.length > 0 ? `${server}:feed:${encodeURIComponent(query.slice(1))}` : server,
    title: printable(scope ? `webhooksd: ${scope}` : "webhooksd"),
    link: `${base}/`,
    author: { name: "webhooksd" },
    generator: "webhooksd",
    feedLinks: { atom: `${base}/feed.atom${query}`, json: `${base}/feed.json${query}` },
    updated: new Date(entries[0]?.time ?? 0),
  });
  for (const { key, title, link, time, tags, paragraphs } of entries.slice(0, FEED_LENGTH)) {
    feed.addItem({
      id: `${server}:${key}`,
      // An entry's title is HTML in Atom, and text in JSON.
      title: format === "atom" ? asHtml(title) : printable(title),
      link,
      date: new Date(time),
      published: new Date(time),
      category: tags.map((tag) => ({ name: tag, term: tag })),
      content: paragraphs.map((paragraph) => `<p>${paragraph}</p>`).join(""),
    });
  }
  return format === "atom" ? feed.atom1() : feed.json1();
}

function buildEntry(build: EndedBuild, links: Links): Entry {
  const { id, attempt, repository, arch, state, run, commit, subject } = build;
  const origin = build.onBranch ? "branch" : build.trigger === "upstream" ? "trial" : "pull-request";
  const lead = { branch: "", trial: "Trial of ", "pull-request": "Pull request: " }[origin];
  return {
    key: `build:${id}:${attempt}`,
    title: `${lead}${nameAndVersion(build)} on ${arch}: ${state}`,
    link: links.build(id),
    time: build.finishedAt,
    tags: [state, origin],
    paragraphs: [
      asHtml(build.reason),
      asHtml(build.cause),
      `${anchor(links.run(run), `Run ${run}`)} of ${asHtml(`${repository}, commit ${commit.slice(0, 10)}: ${subject}`)}`,
    ],
  };
}

function announcementEntry(item: StoredAnnouncement, links: Links): Entry {
  const { id, kind, repository, recipe, arch, reason, pullRequestUrl } = item;
  return {
    key: `news:${id}`,
    title: headline(item, arch === null ? [] : [arch]),
    link: links.recipe(repository, recipe),
    time: item.updatedAt,
    tags: [kind],
    paragraphs: [asHtml(reason), ...(pullRequestUrl ? [anchor(pullRequestUrl, "Pull request")] : [])],
  };
}

/**
 * Escapes text for a feed.
 * XML cannot hold control codes at all, and `>` is escaped so that text cannot close a CDATA section.
 */
function asHtml(text: string): string {
  return markupText(withoutColours(text));
}

function anchor(url: string, label: string): string {
  return /^https?:\/\//i.test(url) ? `<a href="${markupText(url)}">${label}</a>` : label;
}
