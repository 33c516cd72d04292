import type { Command } from "commander";
import type { InitReport } from "../init/init.ts";
import { printJson } from "../run.ts";

interface Options {
  config: string;
  publicUrl?: string;
  json?: boolean;
}

const TIMEOUT_MS = 15_000;

export function register(program: Command): void {
  program
    .command("init")
    .description("write a configuration with fresh secrets, and say what to enter in the forge")
    .argument("<git-url>", "the recipe repository's URL or path")
    .option("--config <file>", "the file to write; it must not exist", "webhooksd.conf")
    .option("--public-url <url>", "the address at which the forge will reach the server")
    .option("--json", "print JSON")
    .action(init);
}

async function init(url: string, { config: file, publicUrl, json }: Options): Promise<void> {
  const { initConfig } = await import("../init/init.ts");
  const report = await initConfig({ url, file, publicUrl, signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (json) return printJson(report);
  console.log(instructions(report));
  for (const warning of report.warnings) console.error(`\n${warning}`);
}

function instructions({ config, url, branch, forge, webhook, missingToken }: InitReport): string {
  const steps =
    forge === "gitlab"
      ? [
          `URL:           ${webhook.url}`,
          `Secret token:  ${webhook.secret}`,
          `Trigger:       ${webhook.events.join(", ")}`,
        ]
      : [
          `URL:           ${webhook.url}`,
          `Content type:  ${webhook.contentType}`,
          `Secret:        ${webhook.secret}`,
          `Events:        ${webhook.events.join(", ")}`,
        ];
  return `Wrote ${config} for the branch ${branch} of ${url}.

In the repository's settings on the forge, add a webhook:
  ${steps.join("\n  ")}

${missingToken ? `${missingToken}\n\n` : ""}To check the host and start the server:
  webhooksd doctor --config ${config}
  webhooksd serve --config ${config}`;
}
