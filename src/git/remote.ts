import type { Secret } from "../config/secret.ts";

export interface Remote {
  /** Without a password: git passes it to its helpers as an argument, and quotes it in errors. */
  url: string;
  settings: Record<string, string>;
}

export function remoteFor(configuredUrl: Secret): Remote {
  const text = configuredUrl.reveal();
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url || url.username + url.password === "") return { url: text, settings: {} };
  const credentials = [url.username, url.password].map(decodeURIComponent).join(":");
  url.username = "";
  url.password = "";
  const header = `Authorization: Basic ${Buffer.from(credentials).toString("base64")}`;
  // Redirects stay off, since git would send the header to wherever they lead.
  return { url: url.href, settings: { "http.extraHeader": header, "http.followRedirects": "false" } };
}
