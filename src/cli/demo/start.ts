import { createHmac } from "node:crypto";
import { createServer } from "node:http";
import { join, resolve } from "node:path";
import { Command } from "commander";
import { type Config, loadConfig } from "../../config/load.ts";
import { remoteFor } from "../../lib/git/remote.ts";
import { withoutCredentials } from "../../lib/spec/urls.ts";
import { messageOf, UserError } from "../../lib/system/errors.ts";
import { exists, writeFileAtomically } from "../../lib/system/files.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { Secret } from "../../lib/system/secret.ts";
import { serve } from "../../server/serve.ts";
import { defaultBranchOf } from "../init/default-branch.ts";
import { freshSecret } from "../init/template.ts";
import { runProgram } from "../run.ts";
import { commitExamples, createRepository, listenPreferring, serveUpstream } from "./examples.ts";

async function start(given: string | undefined, { folder: parent }: { folder: string }): Promise<void> {
  const url = given !== undefined && (await exists(given)) ? resolve(given) : given;
  const folder = resolve(parent, url === undefined ? "examples" : sha256(url).slice(0, 12));
  const recipes = join(folder, "recipes");
  const file = join(folder, "webhooksd.conf");
  if (url === undefined) await createRepository(recipes);
  if (!(await exists(file))) await writeConfig(file, url ?? recipes);

  const config = await loadConfig(file);
  if (!process.env.WEBHOOKSD_LISTEN && config.listen.host === "127.0.0.1") {
    const probe = createServer();
    config.listen = { ...config.listen, port: await listenPreferring(probe, config.listen.port) };
    await new Promise((closed) => probe.close(closed));
  }
  await serve(config, async (serverUrl) => {
    if (url === undefined) await pushExamples(config, serverUrl, recipes);
    console.log(
      [
        `Webhook:   ${serverUrl}/hooks/main`,
        `Packages:  ${serverUrl}/repo/main`,
        `Secrets:   ${file}`,
        ...(url === undefined ? [`Recipes:   ${recipes} (commit a change there, and it is built)`] : []),
      ].join("\n"),
    );
  });
}

async function pushExamples(config: Config, serverUrl: string, recipes: string): Promise<void> {
  const upstream = await serveUpstream();
  const { commit, skipped } = await commitExamples(recipes, upstream);
  await sendPushWebhook(config, serverUrl, commit);
  for (const path of skipped)
    console.error(`${path} has uncommitted edits: set its upstream to ${upstream} yourself.`);
}

async function writeConfig(file: string, url: string): Promise<void> {
  const branch = await defaultBranchOf(remoteFor(new Secret(url)), AbortSignal.timeout(60_000)).catch(
    (error) => {
      throw new UserError(
        `Cannot read ${withoutCredentials(url)} (${messageOf(error)}). Give a git repository's URL or path.`,
      );
    },
  );
  const text = `data-directory: server
admin-token: ${freshSecret()}
# The dashboard shows what happens. A fuller log would push the addresses off the screen.
log-level: error

%repository main
\turl: "${url}"
\tbranch: ${branch ?? "main"}
\tsecret: ${freshSecret()}
\tpoll-interval: ${(await exists(url)) ? "5s" : "5m"}
`;
  await writeFileAtomically(file, text, 0o600);
}

/** Sends the signed webhook that a forge would. */
async function sendPushWebhook(
  { repositories: [repository] }: Config,
  serverUrl: string,
  commit: string,
): Promise<void> {
  if (!repository) return;
  const body = JSON.stringify({ ref: `refs/heads/${repository.branch}`, after: commit });
  const signature = createHmac("sha256", repository.secret.reveal()).update(body).digest("hex");
  const headers = {
    "content-type": "application/json",
    "x-gitea-event": "push",
    "x-gitea-signature": signature,
  };
  const response = await fetch(`${serverUrl}/hooks/${repository.name}`, { method: "POST", headers, body });
  if (!response.ok) throw new Error(`The examples' webhook was refused: ${await response.text()}`);
}

await runProgram(
  new Command("./scripts/start")
    .description("Serves a recipe repository, or without one, the examples.")
    .argument("[git-url]", "its URL or path")
    .requiredOption("--folder <folder>", "where the configuration and all results are kept")
    .exitOverride()
    .action(start),
);
