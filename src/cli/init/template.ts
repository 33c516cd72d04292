import { randomBytes } from "node:crypto";
import { FORGE_NAMES } from "../../config/forges.ts";
import type { ForgeGuess } from "./guess-forge.ts";

export interface ConfigValues extends ForgeGuess {
  url: string;
  branch: string;
  dataDirectory: string;
  publicUrl?: string | undefined;
}

export function freshSecret(): string {
  return randomBytes(24).toString("hex");
}

/** A commented configuration, with new secrets each time. */
export function configText(values: ConfigValues): string {
  const { url, branch, dataDirectory, publicUrl, forge, apiUrl, project } = values;
  return `# The configuration of webhooksd. It holds secrets: keep it private, and out of git.

listen: 127.0.0.1:8080
# The address at which the forge and people reach this server.
${publicUrl ? `public-url: ${literal(publicUrl)}` : "# public-url: https://ci.example.org"}
# The database, logs, packages and signing key. A relative path starts at this file's folder.
data-directory: ${dataDirectory}
# architectures: x86_64, aarch64, armv7

# For retrying, cancelling and approving.
admin-token: ${freshSecret()}
# For workers on other hosts, which also need a redis-url.
worker-token: ${freshSecret()}

# How often to ask upstream for new versions. With auto, recipes need no @watch.
# watch-schedule: 6h
# watch: auto

%repository main
\turl: ${quoted(url)}
\tbranch: ${literal(branch)}
\t# The forge signs its webhooks with this.
\tsecret: ${freshSecret()}
\t# For the tag and release webhooks of upstream projects.
\tupstream-secret: ${freshSecret()}
\t# Catches lost webhooks, and serves a git server that sends none.
\tpoll-interval: 5m
\t# report, build, or pull-request, which needs the keys below.
\t# on-new-version: build

\t# Commit statuses and pull requests need a token that may write them.
\t${forge ? `forge: ${forge}` : `# forge: ${FORGE_NAMES[0]}   # or ${FORGE_NAMES.slice(1).join(", ")}`}
\t# api-url: ${apiUrl ?? "https://git.example.org/api/v1"}
\t# project: ${project ?? "distro/recipes"}
\t# token-file: forge.token
`;
}

function literal(text: string): string {
  return /^[\w./:-]+$/.test(text) ? text : quoted(text.replaceAll("%{", "%%{"));
}

function quoted(text: string): string {
  return text.includes('"') ? `'${text}'` : `"${text}"`;
}
