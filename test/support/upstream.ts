import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { pack } from "tar-stream";
import { onTestFinished } from "vitest";
import { scratch } from "./scratch.ts";

/**
 * A site on loopback, until the test ends. `files` is `{name: content}` and may be changed later. A function
 * in the place of content answers for itself, and is told how many requests for its name came before.
 */
export async function upstream(files = {}, certificate = undefined) {
  const requests = [];
  const answer = (request, response) => {
    const name = request.url.replace(/^\/|\?.*/g, "");
    const earlier = requests.filter((each) => each === name).length;
    requests.push(name);
    const content = files[name];
    if (typeof content === "function") content(response, { request, earlier });
    else response.writeHead(content === undefined ? 404 : 200).end(content);
  };
  const server = certificate ? createSecureServer(certificate, answer) : createServer(answer);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  const origin = `${certificate ? "https" : "http"}://127.0.0.1:${server.address().port}`;
  return { files, requests, origin, url: (name) => `${origin}/${name}` };
}

/** A self-signed certificate for `upstream`, which a client trusts through the file at `path`. */
export function loopbackCertificate() {
  const folder = scratch();
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert";
  const names = "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", `${request} ${names}`.split(" "), { cwd: folder, stdio: "pipe" });
  const path = join(folder, "cert");
  return { path, cert: readFileSync(path), key: readFileSync(join(folder, "key")) };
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
