import { unescape as percentDecode } from "node:querystring";
import { inspect } from "node:util";
import { partsOf, tokensIn, withoutCredentials } from "../lib/spec/urls.ts";
import { redact } from "../lib/system/secret.ts";

/**
 * Where a source comes from: a URL, or the path of a file beside the recipe. Like a `Secret`, it prints, logs and
 * serialises without its user info and its query. Only `reveal` returns the whole text.
 */
export class SourceUrl {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  /** For fetching the source, and as the key of its hash. Never for a message. */
  reveal(): string {
    return this.#text;
  }

  equals(other: SourceUrl | undefined): boolean {
    return this.#text === other?.reveal();
  }

  /** Removes the credentials from what a tool or a server said, in each spelling that they may come back in. */
  scrub(output: string): string {
    const parts = partsOf(this.#text);
    const login = parts.userInfo.slice(0, -1);
    const [user = "", ...password] = login.split(":");
    const written = [login, user, password.join(":"), ...tokensIn(parts)];
    const basic = Buffer.from(percentDecode(`${user}:${password.join(":")}`)).toString("base64");
    const withoutQuery = parts.query.length > 1 ? output.replaceAll(parts.query, "?...") : output;
    const withoutLogin = login ? withoutQuery.replaceAll(`//${login}@`, "//") : withoutQuery;
    return redact(withoutLogin, [...written, ...written.map((text) => percentDecode(text)), basic]);
  }

  toString(): string {
    return withoutCredentials(this.#text);
  }

  toJSON(): string {
    return this.toString();
  }

  [inspect.custom](): string {
    return this.toString();
  }
}
