/**
 * A URL that is safe to show. A token often stands in the place of the user's name or in the query, so those
 * go too, and everything up to the last `@`, because a password may hold a `/` that nobody escaped.
 */
export function withoutCredentials(url: string): string {
  const [scheme] = /^[\w+.-]+:\/\//.exec(url) ?? [];
  if (!scheme || /^ssh:\/\/[\w.-]+@[^@]*$/.test(url)) return url;
  return scheme + url.slice(Math.max(scheme.length, url.lastIndexOf("@") + 1)).replace(/\?.*/s, "?...");
}
