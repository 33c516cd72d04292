import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { networkFaultOf, proxiedFetch } from "../lib/http/fetch.ts";
import type { Secret } from "../lib/system/secret.ts";
import { SendFailure } from "../lib/system/send-failure.ts";
import { withController } from "../lib/system/signals.ts";
import { Rejection } from "./failure.ts";
import { fitLine } from "./text.ts";

const TIMEOUT_MS = 30_000;
/**
 * The size limit for a response:
 * enough for a page of a hundred pull requests with the longest bodies that GitHub allows.
 */
const MOST_BYTES = 32 * 2 ** 20;
const MOST_PAGES = 400;
const LONGEST_EXPLANATION = 300;

/** A commit that no project has. */
export const NO_COMMIT = "0".repeat(40);

export interface ClientOptions {
  apiUrl: string;
  /** The project's path below `apiUrl`. The path of each call goes after it. */
  projectPath: string;
  token: Secret;
  tokenHeader: { name: string; prefix: string };
}

export interface Call {
  method: "GET" | "POST" | "PATCH" | "PUT" | "DELETE";
  /** Replaces the project's path, for a call about something else, such as `user`. */
  root?: string;
  path: string;
  query?: Record<string, string>;
  body?: object;
  signal: AbortSignal;
}

interface Answer {
  headers: Headers;
  /** Undefined if the body is not JSON. */
  json: unknown;
}

/**
 * An HTTP client for one project's API.
 * It contacts only `apiUrl`, and never follows a redirect or a link in a response.
 */
export class Client {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.#options = options;
  }

  /** Makes a call whose response body is not needed. */
  async send(call: Call): Promise<void> {
    const { headers, json } = await this.#exchange(call);
    // A proxy's sign-in page comes with a 200 too.
    if (json === undefined && headers.get("content-type")?.includes("html")) throw this.#notTheApi();
  }

  async read<Value>(schema: z.ZodType<Value>, call: Call): Promise<Value> {
    return this.#checked(schema, await this.#exchange(call));
  }

  /** Fails unless the token can see the project. */
  async readProject(signal: AbortSignal): Promise<void> {
    await this.read(z.object({}), { method: "GET", path: "", signal });
  }

  /**
   * Makes a write to something that does not exist, and says whether it got one of the statuses `denials`. A forge
   * checks the token before it looks for the thing, so any other rejection means that the token may write.
   */
  async isDenied(call: Call, ...denials: number[]): Promise<boolean> {
    try {
      await this.send(call);
      return false;
    } catch (error) {
      if (!(error instanceof Rejection) || error.kind === "unavailable") throw error;
      return denials.includes(error.status);
    }
  }

  /**
   * Fetches every page, and returns each item once, highest number first. Items that the schema turns into null
   * are dropped.
   */
  async list<Item extends { number: number }>(
    schema: z.ZodType<Item | null>,
    call: Omit<Call, "method">,
  ): Promise<Item[]> {
    const items = new Map<number, Item>();
    let previous: unknown;
    let seen = 0;
    for (let page = 1; page <= MOST_PAGES; page++) {
      const query = { ...call.query, page: `${page}` };
      const answer = await this.#exchange({ ...call, method: "GET", query });
      const found = this.#checked(z.array(schema), answer);
      for (const item of found) if (item) items.set(item.number, item);
      const isRepeat = isDeepStrictEqual(answer.json, previous);
      previous = answer.json;
      if (!isRepeat) seen += found.length;
      if (!hasNextPage(answer.headers, { seen, isEmpty: found.length === 0, isRepeat })) {
        return [...items.values()].sort((a, b) => b.number - a.number);
      }
    }
    throw new SendFailure(
      "refused",
      `${this.#options.apiUrl} has more than ${MOST_PAGES} pages at ${call.path}.`,
    );
  }

  #exchange(call: Call): Promise<Answer> {
    return withController(call.signal, ({ signal }) => this.#send({ ...call, signal }), TIMEOUT_MS);
  }

  async #send({ method, root, path, query, body, signal }: Call): Promise<Answer> {
    const { apiUrl, projectPath, token, tokenHeader } = this.#options;
    try {
      const search = query ? `?${new URLSearchParams(query)}` : "";
      const response = await proxiedFetch(new URL(`${apiUrl}/${root ?? projectPath}${path}${search}`), {
        method,
        headers: {
          [tokenHeader.name]: tokenHeader.prefix + token.reveal(),
          accept: "application/json",
          "user-agent": "webhooksd",
          ...(body && { "content-type": "application/json" }),
        },
        body: body && JSON.stringify(body),
        signal,
      });
      const json = await this.#jsonOf(response);
      if (!response.ok) throw new Rejection(apiUrl, response, this.#quoted(explanationIn(json)));
      return { headers: response.headers, json };
    } catch (error) {
      if (error instanceof SendFailure) throw error;
      throw new SendFailure("unavailable", `${apiUrl} does not answer (${this.#quoted(causeOf(error))}).`);
    }
  }

  async #jsonOf({ body }: Response): Promise<unknown> {
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of body ?? []) {
      size += chunk.length;
      if (size > MOST_BYTES) {
        throw new SendFailure(
          "not-yet",
          `${this.#options.apiUrl} sent more than ${MOST_BYTES / 2 ** 20} MiB.`,
        );
      }
      chunks.push(chunk);
    }
    try {
      return JSON.parse(Buffer.concat(chunks).toString());
    } catch {
      return undefined;
    }
  }

  #checked<Value>(schema: z.ZodType<Value>, { json }: Answer): Value {
    if (json === undefined) throw this.#notTheApi();
    const { data, error } = schema.safeParse(json);
    if (!error) return data;
    const field = error.issues[0]?.path.join(".") || "body";
    throw new SendFailure(
      "not-yet",
      `The answer of ${this.#options.apiUrl} has a wrong ${field}: check forge and api-url.`,
    );
  }

  #notTheApi(): SendFailure {
    return new SendFailure(
      "unavailable",
      `${this.#options.apiUrl} does not answer with JSON: check api-url.`,
    );
  }

  #quoted(text: string): string {
    const line = fitLine(text, Number.POSITIVE_INFINITY);
    return fitLine(line.replaceAll(this.#options.token.reveal(), "[redacted]"), LONGEST_EXPLANATION);
  }
}

/** A short page need not be the last, since a forge may cap the page size. Any header that promises more is believed. */
function hasNextPage(headers: Headers, page: { seen: number; isEmpty: boolean; isRepeat: boolean }): boolean {
  if (/rel="?next\b/.test(headers.get("link") ?? "") || headers.get("x-next-page")) return true;
  if (page.isEmpty) return false;
  if (headers.has("x-total-count")) return page.seen < Number(headers.get("x-total-count"));
  // Without pagination headers, go on until a page is empty or repeats.
  return !headers.get("link") && !headers.has("x-next-page") && !page.isRepeat;
}

/** Extracts the error message from a response. Forges nest it in strings, lists and objects under these keys. */
function explanationIn(json: unknown): string {
  const { message, errors, error, error_description } = z.looseObject({}).catch({}).parse(json);
  const wordsOf = (value: unknown, depth: number): string[] => {
    if (typeof value === "string") return value ? [value] : [];
    if (typeof value !== "object" || value === null || depth === 0) return [];
    return Object.entries(value).flatMap(([key, inner]) =>
      wordsOf(inner, depth - 1).map((words) => (Array.isArray(value) ? words : `${key}: ${words}`)),
    );
  };
  return wordsOf([message, errors, error, error_description], 4).join("; ");
}

function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return "the request was stopped";
  if (error.name === "TimeoutError") return "it took too long";
  const otherwise =
    error instanceof TypeError ? "token holds a character that no header can" : "the request was stopped";
  return networkFaultOf(error) ?? otherwise;
}
