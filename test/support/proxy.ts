import { once } from "node:events";
import { createServer, request } from "node:http";

/** A reverse proxy on loopback that serves only `prefix`. Set its `target`, and whether it `strips` the prefix. */
export async function reverseProxy(prefix) {
  const server = createServer((incoming, answer) => {
    if (!incoming.url.startsWith(prefix)) return answer.writeHead(404).end("Not under the prefix.");
    const path = proxy.strips ? incoming.url.slice(prefix.length) : incoming.url;
    const { method, headers } = incoming;
    const outgoing = request(proxy.target + path, { method, headers, agent: false }, (response) =>
      response.pipe(answer.writeHead(response.statusCode, response.headers)),
    );
    incoming.pipe(outgoing.on("error", () => answer.destroy()));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const proxy = {
    url: `http://127.0.0.1:${server.address().port}${prefix}`,
    target: undefined,
    strips: false,
    close: () => server.close().closeAllConnections(),
  };
  return proxy;
}
