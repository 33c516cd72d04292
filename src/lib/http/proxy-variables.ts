import { BlockList, isIP } from "node:net";

/** The proxy cannot be used, or a request through it failed. The message never quotes the proxy's URL. */
export class ProxyError extends Error {}

export interface ProxyChoice {
  /** The environment variable that names the proxy. */
  variable: string;
  url: URL;
}

/** In the order in which git reads them. It ignores HTTP_PROXY, which a client of a CGI program can set. */
const FOR_HTTP = ["http_proxy", "all_proxy", "ALL_PROXY"];
const FOR_HTTPS = ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"];

/** The proxy that git would use for `target`, if any. Throws a ProxyError if its variable's value is of no use. */
export function proxyFor(target: URL, environment: NodeJS.ProcessEnv): ProxyChoice | undefined {
  const variables = target.protocol === "https:" ? FOR_HTTPS : FOR_HTTP;
  // A variable that is set but empty turns the proxy off.
  const variable = variables.find((name) => environment[name] !== undefined);
  const value = variable && environment[variable];
  if (!value || isExempt(target, environment.no_proxy ?? environment.NO_PROXY ?? "")) return undefined;
  const url = proxyUrlOf(value);
  if (!url) throw new ProxyError(`${variable} must be an http, https or socks5 URL`);
  return { variable, url };
}

/** As in curl, the scheme is http by default, and the port is 1080 unless the scheme is https. */
function proxyUrlOf(value: string): URL | undefined {
  const text = (value.includes("://") ? value : `http://${value}`).replace(/^socks5h:/i, "socks5:");
  if (!/^(https?|socks5):/i.test(text) || !URL.canParse(text)) return undefined;
  const url = new URL(text);
  // An `@` after the host means that a password had a slash in it, so part of it was parsed as the host.
  if ((url.pathname + url.search + url.hash).includes("@")) return undefined;
  // `url.port` is empty for port 80 too.
  if (url.protocol !== "https:" && !url.port && !/:80(\/|$)/.test(text)) url.port = "1080";
  return url;
}

/** `noProxy` is `*`, or a list of domains, addresses and networks such as `10.0.0.0/8`. */
function isExempt({ hostname }: URL, noProxy: string): boolean {
  if (noProxy === "*") return true;
  const host = hostname.replace(/^\[|[\].]$/g, "");
  return noProxy
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) =>
      isIP(host) ? isInNetwork(host, entry) : `.${host}`.endsWith(`.${entry.replace(/^\.|\.$/g, "")}`),
    );
}

function isInNetwork(address: string, network: string): boolean {
  const [, start = "", bits] = /^([^/]+)(?:\/(\d+))?$/.exec(network) ?? [];
  const [family, allBits] = isIP(address) === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
  if (isIP(start) !== isIP(address) || Number(bits) > allBits) return false;
  const list = new BlockList();
  list.addSubnet(start, Number(bits ?? allBits), family);
  return list.check(address, family);
}
