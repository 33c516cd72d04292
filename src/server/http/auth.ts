import { createHmac, randomBytes } from "node:crypto";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { Secret } from "../../lib/system/secret.ts";
import type { Services } from "./app-types.ts";
import { sendError } from "./errors.ts";

export type Guard = (request: FastifyRequest, reply: FastifyReply) => Promise<FastifyReply | undefined>;

const SESSION_SECONDS = 30 * 86_400;

/** Lets through only requests that bear one of `tokens`. `key` is the configuration's name for them. */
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
 * Refuses a change that another site made a browser ask for. Such a site cannot add a header without a CORS preflight,
 * which this server never grants. Unlike a comparison of Origin with Host, this holds behind any proxy.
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

/** The admin is whoever bears the admin token, or the cookie that signing in with it gave. */
export class Access {
  readonly #services: Pick<Services, "config" | "store">;
  /** Cookies know no ports, so two servers on one host need two names. */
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

  /** With no Path, the browser takes the folder of `/session`: the server's root, under whatever prefix a proxy adds. */
  #setCookie(reply: FastifyReply, value: string, seconds: number): void {
    const secure = reply.request.headers.origin?.startsWith("https:") ? "; Secure" : "";
    reply.header(
      "set-cookie",
      `${this.#cookieName}=${value}; Max-Age=${seconds}; HttpOnly; SameSite=Strict${secure}`,
    );
  }
}

/** Keyed by the token, so that a new token ends every session. */
function digestOf(value: string, token: Secret): string {
  return createHmac("sha256", token.reveal()).update(value).digest("hex");
}
