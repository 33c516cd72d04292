import { createHmac, randomBytes } from "node:crypto";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Secret } from "../../lib/system/secret.ts";
import type { Services } from "./app-types.ts";
import { sendError } from "./errors.ts";

export type Guard = (request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply | undefined>;

const SESSION_SECONDS = 30 * 86_400;

/**
 * Lets through only requests whose bearer token is one of `tokens`. `key` names their configuration key in the error.
 */
export function requireToken(tokens: (Secret | undefined)[], key: string): Guard {
  const advice = tokens.some((token) => token !== undefined)
    ? `Send the server's ${key} as "Authorization: Bearer TOKEN".`
    : `Set ${key} in the server's configuration to use this route.`;
  return async (request, reply) =>
    hasBearerToken(request, tokens)
      ? undefined
      : sendError(reply.header("www-authenticate", "Bearer"), 401, advice);
}

function hasBearerToken(request: FastifyRequest, tokens: (Secret | undefined)[]): boolean {
  const offered = request.headers.authorization?.match(/^Bearer +(.+)$/i)?.[1];
  return offered !== undefined && tokens.some((token) => token?.matches(offered));
}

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
 * Decides who is the admin: a request with the admin token, or with the session cookie from signing in with that token.
 */
export class Access {
  readonly #services: Pick<Services, "config" | "store">;
  /**
   * Includes the server's id: browsers share cookies between ports, so two servers on one host need different names.
   */
  readonly #cookieName: string;

  constructor(services: Pick<Services, "config" | "store">) {
    this.#services = services;
    this.#cookieName = `webhooksd-${services.store.serverId}`;
  }

  readonly requireAdmin: Guard = (request, reply) => {
    // A shared cache must not hand the answer to the next visitor.
    reply.header("vary", "authorization, cookie");
    const tokens = [this.#services.config.adminToken];
    const isBySession = !hasBearerToken(request, tokens) && this.#sessionsOf(request).length > 0;
    return (isBySession ? requireSameOrigin : requireToken(tokens, "admin-token"))(request, reply);
  };

  isAdmin(request: FastifyRequest): boolean {
    return (
      hasBearerToken(request, [this.#services.config.adminToken]) || this.#sessionsOf(request).length > 0
    );
  }

  mayRead(request: FastifyRequest): boolean {
    return this.#services.config.readAccess === "public" || this.isAdmin(request);
  }

  /** False if `token` is not the admin's. */
  signIn(token: string, reply: FastifyReply): boolean {
    const { config, store } = this.#services;
    if (!config.adminToken?.matches(token)) return false;
    const value = randomBytes(32).toString("base64url");
    store.sessions.open(digestOf(value, config.adminToken), Date.now() + SESSION_SECONDS * 1000);
    this.#setCookie(reply, value, SESSION_SECONDS);
    return true;
  }

  signOut(reply: FastifyReply): void {
    for (const digest of this.#sessionsOf(reply.request)) this.#services.store.sessions.close(digest);
    this.#setCookie(reply, "", 0);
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

/**
 * What is stored of a session cookie:
 * its HMAC with the admin token as key, so that changing the token ends every session.
 */
function digestOf(value: string, token: Secret): string {
  return createHmac("sha256", token.reveal()).update(value).digest("hex");
}
