import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { onTestFinished, vi } from "vitest";

/**
 * A reverse proxy on loopback that serves only `prefix`. Set its `target`, and whether it `strips` the prefix.
 * The next answer to a path that ends in `loses` is lost on its way back.
 */
export async function reverseProxy(prefix) {
  const server = createServer((incoming, answer) => {
    if (!incoming.url.startsWith(prefix)) return answer.writeHead(404).end("Not under the prefix.");
    const path = proxy.strips ? incoming.url.slice(prefix.length) : incoming.url;
    const { method, headers } = incoming;
    const outgoing = request(proxy.target + path, { method, headers, agent: false }, (response) => {
      if (!proxy.loses || !path.endsWith(proxy.loses))
        return response.pipe(answer.writeHead(response.statusCode, response.headers));
      proxy.loses = undefined;
      response.resume();
      answer.destroy();
    });
    incoming.pipe(outgoing.on("error", () => answer.destroy()));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const proxy = {
    url: `http://127.0.0.1:${server.address().port}${prefix}`,
    target: undefined,
    strips: false,
    loses: undefined,
    close: () => server.close().closeAllConnections(),
  };
  return proxy;
}

/**
 * A forward proxy on loopback, until the test ends. It wants `login`, as `user:password`, and takes every host for
 * 127.0.0.1. `requests` has each one's method and target.
 */
export async function forwardProxy(login) {
  const requests = [];
  const admits = ({ method, url, headers }) => {
    requests.push(`${method} ${url}`);
    return headers["proxy-authorization"] === `Basic ${btoa(login)}`;
  };
  const server = createServer((incoming, answer) => {
    if (!admits(incoming)) return answer.writeHead(407).end();
    const { "proxy-authorization": _, ...headers } = incoming.headers;
    const options = { hostname: "127.0.0.1", method: incoming.method, headers, agent: false };
    const outgoing = request(incoming.url, options, (response) =>
      response.pipe(answer.writeHead(response.statusCode, response.headers)),
    );
    incoming.pipe(outgoing.on("error", () => answer.destroy()));
  });
  server.on("connect", (incoming, socket) => {
    if (!admits(incoming)) return socket.end("HTTP/1.1 407 Proxy Authentication Required\r\n\r\n");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(socket, connect(Number(incoming.url.split(":").at(-1)), "127.0.0.1"), socket, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { requests, host: `127.0.0.1:${server.address().port}` };
}

/** Gives this process these proxy variables and no others, until the test ends. */
export function useProxyVariables(variables) {
  for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}
