import { unescape as percentDecoded } from "node:querystring";

/** A URL's user and password. A `%` that starts no escape stands for itself. */
export function credentialsOf({ username, password }: URL): { user: string; pass: string } {
  return { user: percentDecoded(username), pass: percentDecoded(password) };
}

/** The value of a header that sends a URL's user and password. Undefined if it has neither. */
export function basicAuthorizationOf(url: URL): string | undefined {
  const { user, pass } = credentialsOf(url);
  return user || pass ? `Basic ${Buffer.from(`${user}:${pass}`).toString("base64")}` : undefined;
}
