import type { RepositoryConfig } from "../config/load.ts";
import { type Remote, remoteFor } from "../lib/git/remote.ts";
import { locationOf } from "./address.ts";
import { gitUserFor } from "./api.ts";

/**
 * The git remote of a recipe repository. Over HTTP it authenticates with the forge's token, for private repositories.
 */
export function remoteOf({ url, forge, token, apiUrl }: RepositoryConfig): Remote {
  const remote = remoteFor(url, token && { user: gitUserFor(forge), token });
  const followsRedirects = remote.settings["http.followRedirects"] !== "false";
  // With `api-url` on another host, `url` may be a mirror that GitLab does not serve.
  const isOnGitlab =
    forge === "gitlab" && locationOf(apiUrl ?? remote.url)?.host === locationOf(remote.url)?.host;
  // GitLab answers a URL without `.git` with a redirect to the one with it.
  return isOnGitlab && !followsRedirects
    ? { ...remote, url: remote.url.replace(/(\.git)?\/*$/, ".git") }
    : remote;
}
