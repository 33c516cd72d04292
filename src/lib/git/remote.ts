import { unescape as percentDecode } from "node:querystring";
import type { Secret } from "../system/secret.ts";

export interface Remote {
  /** The URL without its password, since git puts the URL in its helpers' arguments and in error messages. */
  url: string;
  settings: Record<string, string>;
}

export interface Login {
  user: string;
  token: Secret;
}

/**
 * Moves the credentials for an HTTP remote into a header. A password in the URL wins over `login`. Other URLs
 * are used as they are.
 */
export function remoteFor(configuredUrl: Pick<Secret, "reveal">, login?: Login): Remote {
  const text = configuredUrl.reveal();
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  const credentials = url && credentialsFor(url, login);
  if (!url || !credentials) return { url: text, settings: {} };
  url.username = "";
  url.password = "";
  const header = `Authorization: Basic ${Buffer.from(credentials).toString("base64")}`;
  // Redirects stay off, since git would send the header to wherever they lead.
  return { url: url.href, settings: { "http.extraHeader": header, "http.followRedirects": "false" } };
}

function credentialsFor(url: URL, login: Login | undefined): string | undefined {
  const [user, password] = [url.username, url.password].map((part) => percentDecode(part));
  if (login && !password) return `${user || login.user}:${login.token.reveal()}`;
  return user || password ? `${user}:${password}` : undefined;
}
