import type { RepositoryConfig } from "../config/load.ts";
import { type Remote, remoteFor } from "../lib/git/remote.ts";
import { gitUserFor } from "./api.ts";

/** How git reaches a recipe repository. Over HTTP, the forge's token opens a private one. */
export function remoteOf({ url, forge, token }: RepositoryConfig): Remote {
  return remoteFor(url, token && { user: gitUserFor(forge), token });
}
