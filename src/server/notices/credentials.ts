import { unescape as percentDecoded } from "node:querystring";

/** A URL's user and password. A `%` that starts no escape stands for itself. */
export function credentialsOf({ username, password }: URL): { user: string; pass: string } {
  return { user: percentDecoded(username), pass: percentDecoded(password) };
}
