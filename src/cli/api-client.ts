import { messageOf, UserError } from "../lib/system/errors.ts";
import type { Secret } from "../lib/system/secret.ts";
import type { List } from "../server/http/schemas/records.ts";

const TIMEOUT_MS = 60_000;
const RANGE_NOT_SATISFIABLE = 416;

/** The commands' client for the server's public API. Every failure is thrown as a UserError. */
export class ApiClient {
  readonly #url: string;
  readonly #token: Secret | undefined;

  constructor(url: string, token: Secret | undefined) {
    this.#url = url.replace(/\/+$/, "");
    this.#token = token;
  }

  async get<Answer>(path: string): Promise<Answer> {
    return this.#json(await this.#request("GET", path));
  }

  async post<Answer>(path: string): Promise<Answer> {
    return this.#json(await this.#request("POST", path));
  }

  /** Every page of a list. */
  async all<Item>(path: string, filters: Record<string, string> = {}): Promise<Item[]> {
    const items: Item[] = [];
    for (let cursor: string | null = ""; cursor !== null; ) {
      const query = new URLSearchParams({ ...filters, limit: "500", ...(cursor && { cursor }) });
      const page: List<Item> = await this.get(`${path}?${query}`);
      items.push(...page.items);
      cursor = page.next;
    }
    return items;
  }

  /** Streams a text that may still be growing, such as a log, from byte `offset` on. */
  async *textFrom(path: string, offset: number): AsyncGenerator<Uint8Array> {
    const response = await this.#request("GET", path, offset > 0 ? { range: `bytes=${offset}-` } : {});
    if (response.body && response.status === (offset > 0 ? 206 : 200)) yield* response.body;
    else await response.body?.cancel();
  }

  async #request(method: string, path: string, headers: Record<string, string> = {}): Promise<Response> {
    const authorization = this.#token && { authorization: `Bearer ${this.#token.reveal()}` };
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(new Error("no answer")), TIMEOUT_MS);
    const response = await fetch(`${this.#url}/api/v1${path}`, {
      method,
      headers: { ...headers, ...authorization },
      signal: timeout.signal,
    })
      .catch((error) => {
        const cause = messageOf(error.cause ?? error);
        throw new UserError(
          `Cannot reach the server at ${this.#url} (${cause}). Start it, or name it with --server or --config.`,
        );
      })
      .finally(() => clearTimeout(timer));
    if (response.ok || response.status === RANGE_NOT_SATISFIABLE) return response;
    if (response.status === 401) {
      throw new UserError(
        "The server wants its admin-token: set WEBHOOKSD_ADMIN_TOKEN, or name its configuration with --config.",
      );
    }
    throw new UserError((await this.#json<{ message: string }>(response)).message);
  }

  async #json<Answer>(response: Response): Promise<Answer> {
    return response.json().then(
      (answer) => answer as Answer,
      () => {
        throw new UserError(
          `The answer from ${this.#url} (status ${response.status}) is not webhooksd's. Check --server.`,
        );
      },
    );
  }
}
