const LOOPBACK_FOR_WILDCARD: Readonly<Record<string, string>> = { "0.0.0.0": "127.0.0.1", "::": "::1" };

/** The URL at which this host reaches a server that listens on `host`. */
export function localUrl(host: string, port: number): string {
  const address = LOOPBACK_FOR_WILDCARD[host] ?? host;
  return `http://${address.includes(":") ? `[${address}]` : address}:${port}`;
}
