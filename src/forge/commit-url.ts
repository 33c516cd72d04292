import type { RepositoryConfig } from "../config/load.ts";
import { locationOf } from "./address.ts";
import { FORGES, forgeNamed } from "./registry.ts";

type Settings = Pick<RepositoryConfig, "url" | "forge" | "apiUrl" | "project">;

/** The address of a commit's page on the forge, up to the commit's id. Undefined if no forge's site is known. */
export function commitUrlPrefixOf(config: Settings): string | undefined {
  const location = locationOf(config.url.reveal());
  const host = location?.host ?? "";
  const forge = forgeNamed(config.forge) ?? FORGES.find(({ api }) => api && Object.hasOwn(api.hosted, host));
  const commits = (forge?.name ?? host).includes("gitlab") ? "/-/commit/" : "/commit/";
  if (location?.origin) return location.origin + location.path + commits;

  // An SSH URL or a path does not say where the site is, but the API's address does.
  const api = locationOf(config.apiUrl ?? "");
  const project = config.project && !/^\d+$/.test(config.project) ? `/${config.project}` : location?.path;
  if (!project) return undefined;
  if (api?.origin && api.host !== "api.github.com")
    return api.origin + api.path.replace(/\/api(\/v\d+)?$/, "") + project + commits;
  return forge && host ? `https://${host.replace(/^(alt)?ssh\./, "")}${project}${commits}` : undefined;
}
