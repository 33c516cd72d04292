/**
 * A URL that is safe to show. The user name and the query are removed along with the password, since either
 * may be a token. Everything up to the last `@` is cut, because a password may contain an unescaped `/`.
 */
export function withoutCredentials(url: string): string {
  const [scheme] = /^[\w+.-]+:\/\//.exec(url) ?? [];
  if (!scheme || /^ssh:\/\/[\w.-]+@[^@]*$/.test(url)) return url;
  return scheme + url.slice(Math.max(scheme.length, url.lastIndexOf("@") + 1)).replace(/\?.*/s, "?...");
}
