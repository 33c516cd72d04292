import { shorten, withoutControls } from "../../lib/system/printable.ts";
import type { Notice } from "./notice.ts";
import { noticeText } from "./text.ts";

const MOST_IN_CHAT = 10;
const LONGEST_IN_DISCORD = 2000;

/** The fields that chat services read: `text` in Slack's style, and the others in Discord's. Each ignores the rest. */
export function chatFieldsOf(notice: Notice): object {
  return {
    text: noticeText(notice, { most: MOST_IN_CHAT, sanitize: forSlack }),
    content: discordContentOf(notice),
    allowed_mentions: { parse: [] },
  };
}

/** Discord refuses a longer message, so changes are counted instead of named until it fits. */
function discordContentOf(notice: Notice): string {
  for (let most = MOST_IN_CHAT; ; most--) {
    const text = noticeText(notice, { most, sanitize: forDiscord });
    // Shortening may leave half of a surrogate pair.
    if (text.length <= LONGEST_IN_DISCORD || most === 0)
      return withoutControls(shorten(text, LONGEST_IN_DISCORD));
  }
}

/** Slack reads `<...>` as a link or a mention of everyone. */
function forSlack(line: string): string {
  return withoutMentionsOrLinks(
    line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"),
  );
}

/** Discord would show `&lt;` as it is written, and takes Markdown's backslash instead. */
function forDiscord(line: string): string {
  return withoutMentionsOrLinks(line.replace(/[\\*_~`|<]/g, "\\$&"));
}

/** Chat services read `@name` as a mention, and `[...](...)` as a link or an image. */
function withoutMentionsOrLinks(line: string): string {
  return line.replace(/(?<![a-z\d])@|\](?=\()/gi, "$&\u200b");
}
