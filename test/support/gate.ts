import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";

/**
 * An upstream site that holds every download until it is opened, which keeps a build running for as long as
 * a test needs. `status` is what it then answers with.
 */
export async function gate(host = "127.0.0.1") {
  let open: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  const site = { requests: [], status: 200, open: () => open() };
  const server = createServer(async (request, response) => {
    site.requests.push(request.url);
    await opened;
    response.writeHead(site.status, { "content-type": "text/plain" }).end("A source file.\n");
  });
  await once(server.listen(0, host), "listening");
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return Object.assign(site, { url: `http://${host}:${server.address().port}` });
}
