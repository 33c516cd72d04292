import { randomBytes } from "node:crypto";
import { createReadStream } from "node:fs";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { messageOf } from "../src/lib/system/errors.ts";
import { readIfSmall, writeFileAtomically } from "../src/lib/system/files.ts";
import { checkedAgainst, sha256, sha256OfFile } from "../src/lib/system/hash.ts";
import type { Secret } from "../src/lib/system/secret.ts";
import { HASH_HEADER, SECRET_HEADER, WORKER_API, WORKER_HEADER } from "../src/protocol/worker-api.ts";

/** The server rejected the request. Retrying would not help. */
export class Refused extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The server could not be reached, or could not answer just now. */
class Unavailable extends Error {}

interface Outgoing {
  headers: Record<string, string>;
  body: Uint8Array | (() => AsyncIterable<Uint8Array>);
}

const SILENCE_TIMEOUT_MS = 60_000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;
/** Statuses below 500 that are worth retrying: a proxy may send them on a timeout or to limit the rate. */
const TRANSIENT_STATUSES = [408, 429];

/** A worker's only way to the server. It uses node:http, since fetch holds a whole upload in memory. */
export class ServerClient {
  readonly #serverUrl: string;
  readonly #token: Secret;
  readonly #log: Logger;
  #attemptHeaders: Record<string, string> = {};

  constructor(serverUrl: string, token: Secret, log: Logger) {
    this.#serverUrl = serverUrl.replace(/\/+$/, "");
    this.#token = token;
    this.#log = log;
  }

  /** A client for one attempt, whose requests all carry a new secret. The first of them is the claim. */
  forAttempt(workerId: string): ServerClient {
    const client = new ServerClient(this.#serverUrl, this.#token, this.#log);
    client.#attemptHeaders = { [SECRET_HEADER]: randomBytes(32).toString("hex"), [WORKER_HEADER]: workerId };
    return client;
  }

  /** POSTs `body`, or GETs without one. */
  async json<Answer>(path: string, body: object | undefined, signal: AbortSignal): Promise<Answer> {
    const outgoing = body && {
      headers: { "content-type": "application/json" },
      body: Buffer.from(JSON.stringify(body)),
    };
    const response = await this.#send(body ? "POST" : "GET", path, outgoing, signal);
    const answer = await text(response).catch(asUnavailable);
    return answer === "" ? (undefined as Answer) : JSON.parse(answer);
  }

  /** Sends bytes, or the file at a path. */
  async upload(path: string, content: Uint8Array | string, signal: AbortSignal): Promise<void> {
    const whole = typeof content === "string" ? (readIfSmall(content) ?? content) : content;
    const isFile = typeof whole === "string";
    const headers = {
      "content-type": "application/octet-stream",
      [HASH_HEADER]: isFile ? await sha256OfFile(whole) : sha256(whole),
    };
    const body = isFile ? () => createReadStream(whole) : whole;
    (await this.#send("PUT", path, { headers, body }, signal)).resume();
  }

  async download(
    path: string,
    destination: string,
    hash: string | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    const content = received(await this.#send("GET", path, undefined, signal));
    const mismatch = () => new Error(`The server's copy of ${path} does not match its hash.`);
    await writeFileAtomically(destination, hash ? checkedAgainst(hash, content, mismatch) : content);
  }

  /** Repeats `request` until the server has answered it, so that a restart of the server loses no work. */
  async withRetry<Answer>(request: () => Promise<Answer>, signal: AbortSignal): Promise<Answer> {
    for (let delayMs = FIRST_RETRY_MS; ; delayMs = Math.min(delayMs * 2, LONGEST_RETRY_MS)) {
      try {
        return await request();
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof Unavailable)) throw error;
        if (delayMs === FIRST_RETRY_MS)
          this.#log.warn(`The server did not answer (${error.message}); trying again.`);
      }
      await sleep(delayMs, undefined, { signal });
    }
  }

  async #send(
    method: string,
    path: string,
    outgoing: Outgoing | undefined,
    signal: AbortSignal,
  ): Promise<IncomingMessage> {
    const headers = {
      authorization: `Bearer ${this.#token.reveal()}`,
      ...this.#attemptHeaders,
      ...outgoing?.headers,
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const send = this.#serverUrl.startsWith("https:") ? httpsRequest : httpRequest;
      const request = send(
        this.#serverUrl + WORKER_API + path,
        { method, headers, signal, timeout: SILENCE_TIMEOUT_MS },
        resolve,
      );
      request.on("timeout", () => request.destroy(new Error("timed out")));
      request.on("error", reject);
      const body = outgoing?.body;
      if (typeof body === "function") pipeline(body(), request).catch(reject);
      else request.end(body);
    }).catch(asUnavailable);

    const status = response.statusCode ?? 0;
    if (status < 300) return response;
    const message = `${status}: ${messageIn(await text(response).catch(asUnavailable))}`;
    throw status >= 500 || TRANSIENT_STATUSES.includes(status)
      ? new Unavailable(message)
      : new Refused(status, message);
  }
}

async function* received(response: IncomingMessage): AsyncGenerator<Uint8Array> {
  try {
    yield* response;
  } catch (error) {
    asUnavailable(error);
  }
}

function asUnavailable(error: unknown): never {
  throw new Unavailable(messageOf(error));
}

function messageIn(body: string): string {
  try {
    return String(JSON.parse(body).message);
  } catch {
    return "the answer is not webhooksd's";
  }
}
