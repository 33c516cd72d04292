import { anyText, type Format, matching, oneOf } from "../lib/spec/formats.ts";
import type { Secret } from "../lib/system/secret.ts";
import { name as nameFormat } from "../recipe/formats.ts";
import type { Origin } from "./origin.ts";
import { optional, readTable, secret, several, type ValuesOf } from "./setting.ts";

export const CHANGE_KINDS = ["broke", "held-back", "fixed", "new-version"] as const;
export type ChangeKind = (typeof CHANGE_KINDS)[number];

const ADDRESS = String.raw`[^\s\p{Cc}@<>(),;:"\\]+@[\p{L}\d][\p{L}\d.-]*`;
const recipient = matching(new RegExp(`^${ADDRESS}$`, "u"), "an address such as builds@example.org");
const sender = matching(
  new RegExp(String.raw`^(${ADDRESS}|[^\p{Cc}<>]*<${ADDRESS}>)$`, "u"),
  "an address, alone or as in: Builds <builds@example.org>",
);

function urlLike(pattern: RegExp, expected: string): Format<string> {
  return { expected, parse: (text) => (pattern.test(text) && URL.canParse(text) ? text : undefined) };
}

const FILTER = {
  kinds: several("on", oneOf(...CHANGE_KINDS), []),
  repositories: several("repository", nameFormat, []),
  recipes: several("recipe", nameFormat, []),
  architectures: several("arch", nameFormat, []),
  maintainers: several("maintainer", anyText, []),
};

const WEBHOOK = {
  url: secret("url", urlLike(/^https?:\/\/[^\s/]\S*$/i, "an http or https URL")),
  secret: secret("secret"),
};

const MAIL = {
  smtpUrl: secret(
    "smtp-url",
    urlLike(
      /^smtps?:\/\/([^\s/?#]*@)?[^\s/?#@]+\/?$/i,
      "smtp://USER@HOST:PORT or smtps://USER@HOST:PORT, where USER@ and :PORT may be left out",
    ),
  ),
  smtpPassword: secret("smtp-password"),
  from: optional("from", sender),
  to: several("to", recipient, []),
};

export const NOTICE = { ...WEBHOOK, ...MAIL, ...FILTER };

/** Which changes a notice is sent for. An empty list matches everything. */
export type NoticeFilter = ValuesOf<typeof FILTER>;

export interface WebhookTarget {
  kind: "webhook";
  url: Secret;
  secret: Secret | undefined;
}

export interface MailTarget {
  kind: "mail";
  smtpUrl: Secret;
  smtpPassword: Secret | undefined;
  from: string;
  to: string[];
}

export interface NoticeConfig {
  name: string;
  filter: NoticeFilter;
  target: WebhookTarget | MailTarget;
}

type KnownRepositories = { name: string; architectures: string[] }[];

export function readNotice(name: string, origin: Origin, repositories: KnownRepositories): NoticeConfig {
  const filter = readTable(FILTER, origin);
  const names = repositories.map((repository) => repository.name);
  const architectures = repositories.flatMap((repository) => repository.architectures);
  refuseUnknown(origin, "repository", filter.repositories, names);
  refuseUnknown(origin, "arch", filter.architectures, architectures);
  return { name, filter, target: readTarget(origin) };
}

/**
 * Rejects a filter that names an unknown repository or architecture, since it would silently match nothing.
 */
function refuseUnknown({ scope, start }: Origin, key: string, given: string[], known: string[]): void {
  const unknown = given.find((item) => !known.includes(item));
  if (unknown === undefined) return;
  const mend = known.length > 0 ? `use one of ${[...new Set(known)].join(", ")}` : "add a %repository";
  throw scope.error(scope.entry(key) ?? start, `nothing is built for the ${key} ${unknown}: ${mend}`);
}

function readTarget(origin: Origin): NoticeConfig["target"] {
  const refusal = (message: string) => origin.scope.error(origin.start, message);
  const { url, secret } = readTable(WEBHOOK, origin);
  const { smtpUrl, smtpPassword, from, to } = readTable(MAIL, origin);
  if ((url || secret) && (smtpUrl || smtpPassword || from || to.length > 0)) {
    throw refusal(
      "this section has keys of a webhook (url, secret) and of mail (smtp-url, smtp-password, from, to): give each its own %notice",
    );
  }
  if (url) return { kind: "webhook", url, secret };
  if (!smtpUrl || !from || to.length === 0)
    throw refusal(
      "this section needs url for a webhook, or smtp-url, from and to for mail: add them, indented",
    );
  const { username, password } = new URL(smtpUrl.reveal());
  if (password && smtpPassword) throw refusal("give the password in smtp-url or in smtp-password, not both");
  if (Boolean(username) !== Boolean(password || smtpPassword))
    throw refusal("to sign in, give both a user, as in smtp-url: smtp://USER@HOST, and smtp-password");
  return { kind: "mail", smtpUrl, smtpPassword, from, to };
}
