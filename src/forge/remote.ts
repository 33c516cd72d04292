import type { RepositoryConfig } from "../config/load.ts";
import { type Remote, remoteFor } from "../lib/git/remote.ts";
import { gitUserFor } from "./api.ts";

/**
 * The git remote of a recipe repository. Over HTTP it authenticates with the forge's token, for private repositories.
 */
export function remoteOf({ url, forge, token }: RepositoryConfig): Remote {
  return remoteFor(url, token && { user: gitUserFor(forge), token });
}
