import type { ForgeName } from "../../config/forges.ts";
import type { Forge } from "../forge.ts";
import { likeGogs } from "../gogs/index.ts";
import { giteaApi } from "./api.ts";
import { pullFacts } from "./pull-facts.ts";

function likeGitea(name: ForgeName, hosts: string[]): Forge {
  const path = "/api/v1";
  const hosted = Object.fromEntries(hosts.map((host) => [host, `https://${host}${path}`]));
  const tokenNeeds =
    "the scopes write:repository, write:issue and read:user, and a user who may write to the project";
  // New commits of a pull request are an event of their own.
  const eventsToSend = ["Push", "Pull request", "Pull request synchronized"];
  return { ...likeGogs(name, pullFacts), eventsToSend, api: { path, hosted, tokenNeeds, open: giteaApi } };
}

export const gitea = likeGitea("gitea", ["gitea.com", "codeberg.org"]);
export const forgejo = likeGitea("forgejo", ["codeberg.org"]);
