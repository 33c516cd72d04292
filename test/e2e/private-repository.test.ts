import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { processesWith } from "../support/processes.ts";
import { recipe } from "../support/recipes.ts";
import { TestServer } from "../support/server.ts";

const TOKEN = "git-token-that-must-not-show";

/** git's own HTTP server, behind basic authentication. `onRequest` runs while the client waits. */
async function privateGit(folder, onRequest) {
  const site = createServer(async (request, response) => {
    onRequest();
    const [, password] = Buffer.from(request.headers.authorization?.slice("Basic ".length) ?? "", "base64")
      .toString()
      .split(":");
    if (password !== TOKEN) return response.writeHead(401, { "www-authenticate": "Basic" }).end();
    const [path, query = ""] = request.url.split("?");
    const env = {
      ...{ PATH: process.env.PATH, GIT_PROJECT_ROOT: folder, GIT_HTTP_EXPORT_ALL: "1" },
      ...{ REQUEST_METHOD: request.method, PATH_INFO: path, QUERY_STRING: query },
      ...{
        CONTENT_TYPE: request.headers["content-type"],
        HTTP_CONTENT_ENCODING: request.headers["content-encoding"],
      },
    };
    const backend = spawn("git", ["http-backend"], { env });
    request.pipe(backend.stdin).on("error", () => {});
    const output = await buffer(backend.stdout);
    const end = output.indexOf("\r\n\r\n");
    const headers = String(output.subarray(0, end))
      .split("\r\n")
      .map((line) => line.split(": "));
    response.writeHead(200, headers).end(output.subarray(end + 4));
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void site.close().closeAllConnections());
  return `http://127.0.0.1:${site.address().port}/.git`;
}

test("a private repository with no webhooks is polled with the token, which shows nowhere", async () => {
  const keys = { token: TOKEN, "poll-interval": "1s" };
  const server = new TestServer({ repositories: { main: keys } });
  onTestFinished(() => server.remove());
  const seen = { git: 0, token: 0 };
  keys.url = await privateGit(server.recipes.folder, () => {
    seen.git += processesWith(keys.url).length;
    seen.token += processesWith(TOKEN).length;
  });
  await server.start();
  const run = await server.ended(await server.runOf(server.recipes.commit(recipe("one"))));
  expect(run).toMatchObject({ trigger: "poll", state: "passed", outcomes: { one: "passed" } });
  expect(seen).toEqual({ git: expect.toSatisfy((amount) => amount > 0), token: 0 });
  const shown = [
    server.log,
    await server.text("/api/v1/repositories"),
    readFileSync(`${server.data}/git/main.git/config`),
  ];
  expect(shown.join()).not.toContain(TOKEN);
});
