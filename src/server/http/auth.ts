import { createHmac, randomBytes } from "node:crypto";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Secret } from "../../lib/system/secret.ts";
import type { Services } from "./app-types.ts";
import { sendError } from "./errors.ts";
import type { Accepted, TokenChecker } from "./token-checker.ts";

export type Guard = (request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply | undefined>;

const SESSION_SECONDS = 30 * 86_400;

/**
 * Protects against cross-site request forgery by requiring a custom header. Another site cannot add one without a CORS
 * preflight, which this server never grants. Unlike a comparison of Origin with Host, this works behind any proxy.
 */
export const requireSameOrigin: Guard = async ({ method, headers }, reply) => {
  if (method === "GET" || method === "HEAD") return undefined;
  const site = headers["sec-fetch-site"] ?? "same-origin";
  if (headers["x-requested-with"] === "webhooksd" && site === "same-origin") return undefined;
  return sendError(
    reply,
    403,
    'Only the dashboard may use a session. From a script, send "Authorization: Bearer TOKEN".',
  );
};

/**
 * Decides who may use a route. The admin is whoever has the admin token, or the session cookie from signing in with it.
 * Every token of a request is compared by the TokenChecker, so that no route lets a guesser go faster.
 */
export class Access {
  readonly #services: Pick<Services, "config" | "store">;
  readonly #checker: TokenChecker;
  readonly #admin: Accepted;
  /**
   * Includes the server's id: browsers share cookies between ports, so two servers on one host need different names.
   */
  readonly #cookieName: string;

  constructor(services: Pick<Services, "config" | "store">, checker: TokenChecker) {
    this.#services = services;
    this.#checker = checker;
    this.#admin = { key: "admin-token", tokens: [services.config.adminToken] };
    this.#cookieName = `webhooksd-${services.store.serverId}`;
  }

  /** Lets through only requests whose bearer token is accepted. */
  requireToken(accepted: Accepted): Guard {
    const advice = accepted.tokens.some((token) => token !== undefined)
      ? `Send the server's ${accepted.key} as "Authorization: Bearer TOKEN".`
      : `Set ${accepted.key} in the server's configuration to use this route.`;
    return async (request, reply) =>
      (await this.#hasBearerToken(request, accepted))
        ? undefined
        : sendError(reply.header("www-authenticate", "Bearer"), 401, advice);
  }

  readonly requireAdmin: Guard = async (request, reply) => {
    // A shared cache must not hand the answer to the next visitor.
    reply.header("vary", "authorization, cookie");
    if (!this.#hasSession(request)) return this.requireToken(this.#admin)(request, reply);
    return (await this.#hasBearerToken(request, this.#admin)) ? undefined : requireSameOrigin(request, reply);
  };

  async isAdmin(request: FastifyRequest): Promise<boolean> {
    return this.#hasSession(request) || this.#hasBearerToken(request, this.#admin);
  }

  async mayRead(request: FastifyRequest): Promise<boolean> {
    return this.#services.config.readAccess === "public" || this.isAdmin(request);
  }

  /** Whether a request that was let in may go on reading, which signing out can change. Not for new requests. */
  mayStillRead(request: FastifyRequest): boolean {
    const { readAccess, adminToken } = this.#services.config;
    return (
      readAccess === "public" ||
      adminToken?.matches(bearerTokenOf(request) ?? "") ||
      this.#hasSession(request)
    );
  }

  /** False if `token` is not the admin's. */
  async signIn(token: string, reply: FastifyReply): Promise<boolean> {
    const { config, store } = this.#services;
    if (!(await this.#checker.accepts(reply.request, token, this.#admin)) || !config.adminToken) return false;
    const value = randomBytes(32).toString("base64url");
    store.sessions.open(digestOf(value, config.adminToken), Date.now() + SESSION_SECONDS * 1000);
    this.#setCookie(reply, value, SESSION_SECONDS);
    return true;
  }

  signOut(reply: FastifyReply): void {
    for (const digest of this.#sessionsOf(reply.request)) this.#services.store.sessions.close(digest);
    this.#setCookie(reply, "", 0);
  }

  async #hasBearerToken(request: FastifyRequest, accepted: Accepted): Promise<boolean> {
    const offered = bearerTokenOf(request);
    return offered !== undefined && this.#checker.accepts(request, offered, accepted);
  }

  #hasSession(request: FastifyRequest): boolean {
    return this.#sessionsOf(request).length > 0;
  }

  #sessionsOf({ headers }: FastifyRequest): string[] {
    const { adminToken } = this.#services.config;
    if (!adminToken) return [];
    return (headers.cookie ?? "")
      .split(";")
      .map((cookie) => cookie.trim().split("="))
      .filter(([name]) => name === this.#cookieName)
      .map(([, value = ""]) => digestOf(value, adminToken))
      .filter((digest) => this.#services.store.sessions.isOpen(digest));
  }

  /**
   * The cookie has no Path, so the browser uses the parent of `/session`. That is the server's root, under whatever
   * prefix a proxy adds.
   */
  #setCookie(reply: FastifyReply, value: string, seconds: number): void {
    const secure = reply.request.headers.origin?.startsWith("https:") ? "; Secure" : "";
    reply.header(
      "set-cookie",
      `${this.#cookieName}=${value}; Max-Age=${seconds}; HttpOnly; SameSite=Strict${secure}`,
    );
  }
}

export function bearerTokenOf({ headers }: FastifyRequest): string | undefined {
  return headers.authorization?.match(/^Bearer +(.+)$/i)?.[1];
}

/**
 * What is stored of a session cookie:
 * its HMAC with the admin token as key, so that changing the token ends every session.
 */
function digestOf(value: string, token: Secret): string {
  return createHmac("sha256", token.reveal()).update(value).digest("hex");
}
