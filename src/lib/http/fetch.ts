import { messageOf } from "../system/errors.ts";
import { basicAuthorizationOf, credentialsOf } from "./credentials.ts";
import { ProxyError, proxyFor } from "./proxy-variables.ts";

export interface HttpRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string | undefined;
  signal: AbortSignal;
}

/** Like `fetch`, but it goes through the proxy that the environment names, and follows no redirect. */
export async function proxiedFetch(url: URL, request: HttpRequest): Promise<Response> {
  const options = { ...request, redirect: "manual" } as const;
  const proxy = proxyFor(url, process.env);
  if (!proxy) return fetch(url, options);

  // Node's own fetch knows no proxy before version 24. Only those who have one pay for loading undici.
  const undici = await import("undici");
  const { user: username, pass: password } = credentialsOf(proxy.url);
  const dispatcher = new undici.ProxyAgent({
    uri: `${proxy.url.protocol}//${proxy.url.host}`,
    // An HTTP proxy gets the credentials as a header, and a SOCKS proxy as they are.
    ...{ token: basicAuthorizationOf(proxy.url), username, password },
    // Many proxies allow a tunnel only to port 443, so plain HTTP is forwarded instead.
    proxyTunnel: false,
  });
  try {
    const response = await undici.fetch(url, { ...options, dispatcher });
    // Closing waits until the body has been read or cancelled.
    dispatcher.close().catch(() => {});
    return response as Response;
  } catch (error) {
    await dispatcher.destroy();
    const cause = networkFaultOf(error);
    if (cause === undefined) throw error;
    throw new ProxyError(`through the proxy in ${proxy.variable}: ${cause}`);
  }
}

/** What made a fetch fail, if it was the network. The error's own message is not used, since it may quote a header. */
export function networkFaultOf(error: unknown): string | undefined {
  if (error instanceof ProxyError) return error.message;
  const cause = error instanceof Error ? error.cause : undefined;
  if (cause === undefined) return undefined;
  return networkFaultOf(cause) ?? messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
}
