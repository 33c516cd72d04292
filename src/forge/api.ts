import type { RepositoryConfig } from "../config/load.ts";
import { apiAddressOf } from "./address.ts";
import type { ForgeApi } from "./api-types.ts";
import { apiAccessOf } from "./registry.ts";

/**
 * The API client for a repository's forge. Undefined without `forge` and `token`, and for a forge that has no API
 * for statuses or pull requests. Throws a UserError if `api-url` or `project` is left out and cannot be derived
 * from `url`.
 */
export function openForgeApi(config: RepositoryConfig): ForgeApi | undefined {
  const api = apiAccessOf(config.forge);
  return api && config.token && api.open(apiAddressOf(api, config), config.token);
}

/** The user name for git's HTTP basic authentication, in which the token is the password. */
export function gitUserFor(forge: RepositoryConfig["forge"]): string {
  // GitLab's OAuth tokens need this user name. Most other tokens work with any.
  return apiAccessOf(forge)?.gitUser ?? "oauth2";
}
