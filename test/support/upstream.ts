import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { pack } from "tar-stream";
import { onTestFinished } from "vitest";

/**
 * A site on loopback, until the test ends. `files` is `{name: content}` and may be changed later. A function
 * in the place of content answers for itself, and is told how many requests for its name came before.
 */
export async function upstream(files = {}) {
  const requests = [];
  const server = createServer((request, response) => {
    const name = request.url.replace(/^\/|\?.*/g, "");
    const earlier = requests.filter((each) => each === name).length;
    requests.push(name);
    const content = files[name];
    if (typeof content === "function") content(response, { request, earlier });
    else response.writeHead(content === undefined ? 404 : 200).end(content);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  const origin = `http://127.0.0.1:${server.address().port}`;
  return { files, requests, origin, url: (name) => `${origin}/${name}` };
}

export const TARBALL_TIME = Date.UTC(2021, 2, 4) / 1000;

/** A .tar.gz of `{path: content}`. In the place of content, `{content, ...}` gives fields of the tar header. */
export async function tarball(files) {
  const archive = pack();
  for (const [name, value] of Object.entries(files)) {
    const { content = "", ...header } = value.constructor === Object ? value : { content: value };
    const mode = String(content).startsWith("#!") ? 0o755 : 0o644;
    archive.entry({ name, mode, mtime: new Date(TARBALL_TIME * 1000), ...header }, content);
  }
  archive.finalize();
  return gzipSync(await buffer(archive));
}
