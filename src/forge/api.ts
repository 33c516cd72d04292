import type { RepositoryConfig } from "../config/load.ts";
import { apiAddressOf } from "./address.ts";
import type { ForgeApi } from "./api-types.ts";
import { giteaApi } from "./gitea/api.ts";
import { githubApi } from "./github/api.ts";
import { gitlabApi } from "./gitlab/api.ts";

const APIS = { github: githubApi, gitlab: gitlabApi, gitea: giteaApi, forgejo: giteaApi };

/**
 * Undefined without `forge` and `token`, and for Gogs, which has no API for statuses or pull requests.
 * Throws a UserError if `api-url` or `project` is left out and `url` does not tell it.
 */
export function openForgeApi(config: RepositoryConfig): ForgeApi | undefined {
  const { forge, token } = config;
  if (!forge || forge === "gogs" || !token) return undefined;
  return APIS[forge](apiAddressOf(forge, config), token);
}

/** The user name for git's HTTP basic authentication, in which the token is the password. */
export function gitUserFor(forge: RepositoryConfig["forge"]): string {
  // GitLab's OAuth tokens and the tokens of GitHub's apps need these names. Other tokens go with any name.
  return forge === "github" ? "x-access-token" : "oauth2";
}
