import type { ForgeName } from "../../config/forges.ts";
import type { Forge } from "../forge.ts";
import { likeGogs } from "../gogs/index.ts";
import { giteaApi } from "./api.ts";
import { pullFacts } from "./pull-facts.ts";

function likeGitea(name: ForgeName, hosts: string[]): Forge {
  const path = "/api/v1";
  const hosted = Object.fromEntries(hosts.map((host) => [host, `https://${host}${path}`]));
  return { ...likeGogs(name, pullFacts), api: { path, hosted, open: giteaApi } };
}

export const gitea = likeGitea("gitea", ["gitea.com", "codeberg.org"]);
export const forgejo = likeGitea("forgejo", ["codeberg.org"]);
