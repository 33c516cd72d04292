import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { guessForge } from "../../../src/cli/init/guess-forge.ts";
import { initConfig } from "../../../src/cli/init/init.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { Secret } from "../../../src/lib/system/secret.ts";
import { webhooksd } from "../../support/commands.ts";
import { recipeRepository } from "../../support/git.ts";
import { scratch } from "../../support/scratch.ts";
import { hmac } from "../../support/server.ts";
import { upstream } from "../../support/upstream.ts";

const NEVER = new AbortController().signal;
const json = (status, body) => (response) => response.writeHead(status).end(JSON.stringify(body));

async function init(url, more = {}) {
  const file = join(scratch(), "new/site.conf");
  const report = await initConfig({ url, file, signal: NEVER, ...more });
  return { report, text: readFileSync(file, "utf8"), config: await loadConfig(file, {}) };
}

test("the server starts on what init wrote, and takes a webhook signed with the printed secret", async () => {
  const cwd = scratch();
  const commit = recipeRepository(join(cwd, "my #recipes"), ["--initial-branch=trunk"]).commit({
    README: "",
  });
  const { exitCode, stdout } = await webhooksd(["init", "my #recipes"], { cwd });
  expect(exitCode).toBe(0);
  expect(stdout).toContain("http://127.0.0.1:8080/hooks/main");
  expect(stdout).toMatch(/Events: .*synchronized.*There is no token yet/s);
  const file = join(cwd, "webhooksd.conf");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  const text = readFileSync(file, "utf8");
  expect(new Set(text.match(/\b[\da-f]{48}\b/g)).size).toBe(4);

  await expect(initConfig({ url: cwd, file, signal: NEVER })).rejects.toThrow("exists");
  expect(readFileSync(file, "utf8")).toBe(text);

  const env = { WEBHOOKSD_LISTEN: "127.0.0.1:0", WEBHOOKSD_LOCAL_WORKERS: "0" };
  const server = webhooksd(["serve", "--config", file], { env });
  onTestFinished(async () => {
    server.kill();
    await server;
  });
  const said = await Promise.race([
    new Promise((resolve) => server.stdout.once("data", resolve)),
    server.then(({ stderr }) => stderr),
  ]);
  expect(String(said)).toMatch(/^Dashboard: /);
  const body = JSON.stringify({ ref: "refs/heads/trunk", after: commit });
  const signature = hmac(body, /Secret: +(\w+)/.exec(stdout)[1]);
  const headers = {
    "content-type": "application/json",
    "x-gitea-event": "push",
    "x-gitea-signature": signature,
  };
  const hook = new URL("/hooks/main", String(said).match(/http\S+/)[0]);
  expect((await fetch(hook, { method: "POST", headers, body })).status).toBe(202);
});

test("a remote that cannot be read gives a warning, and its token is kept but not shown", async () => {
  const site = await upstream();
  const url = site.url("distro/recipes.git").replace("//", "//me:sesame@");
  const { report, config } = await init(url, { publicUrl: "https://ci.example.org/" });
  expect(report).toMatchObject({
    branch: "main",
    forge: null,
    webhook: { url: "https://ci.example.org/hooks/main" },
    warnings: [expect.stringContaining("cannot be read")],
  });
  expect(JSON.stringify(report)).not.toContain("sesame");
  expect(config.repositories[0].url.reveal()).toBe(url);
});

test("a remote that never answers is given up", async () => {
  const timeout = new AbortController();
  const site = await upstream({ "o/r.git/info/refs": () => timeout.abort() });
  const { report } = await init(site.url("o/r.git"), { signal: timeout.signal });
  expect(report.warnings[0]).toContain("does not answer");
});

test("a branch's name stays text", async () => {
  const branch = '#a"%{b}';
  const repository = recipeRepository(scratch(), [`--initial-branch=${branch}`]);
  repository.commit({ README: "" });
  expect((await init(repository.folder)).config.repositories[0].branch).toBe(branch);
});

test.each([
  ["", undefined, "must be a git URL"],
  ["/a\nsandbox: none", undefined, "must be a git URL"],
  [`/a"b' #c`, undefined, "cannot hold this URL"],
  ["/a", "ci.example.org", "public-url must be"],
])("%j with the public URL %s is refused, and leaves no file", async (url, publicUrl, reason) => {
  const folder = scratch();
  await expect(initConfig({ url, publicUrl, file: join(folder, "a"), signal: NEVER })).rejects.toThrow(
    reason,
  );
  expect(readdirSync(folder)).toEqual([]);
});

test.each([
  ["gitea", "api/v1", { "api/v1/version": json(200, { version: "1" }) }],
  [
    "forgejo",
    "api/v1",
    { "api/v1/version": json(200, { version: "1" }), "api/forgejo/v1/version": json(200, { version: "9" }) },
  ],
  ["gitlab", "api/v4", { "api/v4/version": json(401, { message: "401 Unauthorized" }) }],
  ["github", "api/v3", { "api/v3/meta": json(200, { installed_version: "3" }) }],
])("a self-hosted %s is told by its API", async (forge, api, files) => {
  const site = await upstream(files);
  const { config, text, report } = await init(site.url("team/base.git"));
  const [event, scope] = {
    gitlab: ["Merge request events", "api"],
    github: ["Pull requests", "Commit statuses"],
  }[forge] ?? ["Pull request synchronized", "write:issue"];
  expect(report.webhook.events).toContain(event);
  expect(report.missingToken).toContain(scope);
  expect(config.repositories[0].forge).toBe(forge);
  expect(text).toContain(`api-url: ${site.url(api)}\n\t# project: team/base\n`);
});

test.each([
  ["git@github.com:o/r.git", { forge: "github", apiUrl: "https://api.github.com", project: "o/r" }],
  ["https://codeberg.org/o/r", { forge: "forgejo", apiUrl: "https://codeberg.org/api/v1", project: "o/r" }],
  ["ssh://git@gitlab.invalid/g/s/r.git", { forge: "gitlab" }],
  ["https://gogs.invalid/o/r", { forge: "gogs" }],
  ["/srv/github/r", {}],
])("the name of %s gives %j", async (url, guess) => {
  // Aborted, so that no host is asked.
  expect(await guessForge({ url: new Secret(url), displayUrl: url }, AbortSignal.abort())).toEqual(guess);
});
