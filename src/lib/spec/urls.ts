import { unescape as percentDecode } from "node:querystring";

/** A URL cut at the places where it may hold credentials. The parts, joined in this order, are the URL. */
export interface UrlParts {
  /** Up to and including `//`. */
  scheme: string;
  /** With its `@`. */
  userInfo: string;
  hostAndPath: string;
  /** With its `?`. */
  query: string;
  /** With its `#`. */
  fragment: string;
}

/** The names of the query parameters that are known to carry a credential. */
const CREDENTIAL_NAME =
  /token|secret|pass|pwd|auth(?!or\b)|credential|signature|session|key(id)?$|^(sig|jwt)$/i;
const HOST = String.raw`(?:localhost|\d+(?:\.\d+){3}|\[[\da-f:]+\]|[\w.-]+\.[a-z]{2,})(?::\d+)?`;
/** A password may have an unescaped `/`, so an `@` in the path ends the user info too, if a host and a path follow it. */
const USER_INFO = new RegExp(`^[^?#]*[^/?#]@(?=${HOST}/)|^[^/?#]*@`, "i");
/** In a malformed URL everything up to the last `@` counts, and so does a `user:password` that was cut short. */
const MALFORMED_USER_INFO = /^.*@|^[^/[]*:(?!\d*(?:\/|$)).*/s;
/** Without a scheme, only `user:password@` counts: `git@host:path` and a file named `icon@2x.png` hold no secret. */
const BARE_USER_INFO = /^[^\s@:]*:[^\s@]*@/;

export function partsOf(url: string): UrlParts {
  const [scheme = ""] = /^.*?:\/\//s.exec(url) ?? [];
  const pattern = scheme ? (URL.canParse(url) ? USER_INFO : MALFORMED_USER_INFO) : BARE_USER_INFO;
  const [userInfo = ""] = pattern.exec(url.slice(scheme.length)) ?? [];
  const rest = url.slice(scheme.length + userInfo.length);
  const [, hostAndPath = rest, query = "", fragment = ""] =
    (scheme ? /^([^?#]*)(\?[^#]*)?(.*)/s : /^([^?]*)(\?[\w-]+=.*)/s).exec(rest) ?? [];
  return { scheme, userInfo, hostAndPath, query, fragment };
}

/** A URL that is safe to show. The user name and the query go along with the password, since either may be a token. */
export function withoutCredentials(url: string): string {
  if (/^ssh:\/\/[\w.-]+@[^@]*$/.test(url)) return url;
  const { scheme, hostAndPath, query, fragment } = partsOf(url);
  return scheme + hostAndPath + (query && "?...") + fragment;
}

/** For a URL that must stay of use: only its user info, and the query parameters that are named like a credential, go. */
export function withoutKnownCredentials(url: string): string {
  const { scheme, hostAndPath, query, fragment } = partsOf(url);
  if (!scheme) return url;
  const kept = query.replaceAll(PARAMETER, (all, name) => (CREDENTIAL_NAME.test(name) ? `${name}=...` : all));
  return scheme + hostAndPath + kept + fragment;
}

const PARAMETER = /(?<=[?&;])([^?&;=]+)=([^&;]*)/g;

/** The values of the query parameters that are named like a credential, as written. */
export function tokensIn({ query }: UrlParts): string[] {
  return [...query.matchAll(PARAMETER)].flatMap(([, name = "", value = ""]) =>
    CREDENTIAL_NAME.test(percentDecode(name)) ? [value] : [],
  );
}

/** A line of a spec file that is safe to show: without the credentials of its URLs, or the value of a key named like one. */
export function withoutSecrets(line: string): string {
  const [start, key = ""] = /^(?:- *)?([\w.-]+)\s*[:=](?!\/\/)\s*/.exec(line) ?? [];
  if (start && CREDENTIAL_NAME.test(key)) return `${start}...`;
  // A password may hold a space, so all from a URL's scheme to the line's last `@` of a host goes.
  const withoutLogins = line.replace(/(?<=:\/\/)(?:(?!:\/\/)[^\s/]*:(?!\d+\/)(?:(?!:\/\/).)*)@/g, "");
  return withoutLogins.replace(/\S+/g, (word) => (/[@?]/.test(word) ? withoutCredentials(word) : word));
}
