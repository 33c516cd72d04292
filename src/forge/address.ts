import type { RepositoryConfig } from "../config/load.ts";
import { UserError } from "../lib/system/errors.ts";
import type { ApiAccess, ApiAddress } from "./forge.ts";

interface GitLocation {
  host: string;
  /** Undefined unless the URL is HTTP or HTTPS. */
  origin: string | undefined;
  /** With a leading slash, and without `.git`. */
  path: string;
}

/**
 * The repository's `api-url` and `project`, derived from `url` where they are left out. Throws a UserError if they
 * cannot be.
 */
export function apiAddressOf(api: ApiAccess, config: RepositoryConfig): ApiAddress {
  const location = locationOf(config.url.reveal());
  const project = config.project ?? (location && projectAt(location, api, config.apiUrl));
  const apiUrl = config.apiUrl ?? (location && project && apiUrlAt(location, api, project));
  if (!project || !apiUrl) {
    const keys = [...(apiUrl ? [] : ["api-url"]), ...(project ? [] : ["project"])].join(" and ");
    throw new UserError(`The url of the repository ${config.name} does not tell its ${keys}: set ${keys}.`);
  }
  const parts = project.split("/");
  const hasShape = api.hasGroups ? parts.length > 1 || /^\d+$/.test(project) : parts.length === 2;
  if (!hasShape || !parts.every((part) => /^(?!\.+$)[\w.+-]+$/.test(part))) {
    throw new UserError(
      `The project of the repository ${config.name} is not of the form owner/name: set project.`,
    );
  }
  return { apiUrl, project };
}

export function locationOf(text: string): GitLocation | undefined {
  const asUrl = text.includes("://") ? text : text.replace(/^([^/:]+):\/?/, "ssh://$1/");
  if (!/^(https?|ssh|git):\/\//i.test(asUrl) || !URL.canParse(asUrl)) return undefined;
  const url = new URL(asUrl);
  // An `@` after the host means that a password had a slash in it, so what was parsed as the host is not the host.
  if ((url.pathname + url.search + url.hash).includes("@")) return undefined;
  return {
    host: url.hostname.toLowerCase(),
    origin: url.protocol.startsWith("http") ? url.origin : undefined,
    path: url.pathname.replace(/\/+/g, "/").replace(/(\.git)?\/?$/, ""),
  };
}

function projectAt(
  { origin, path }: GitLocation,
  api: ApiAccess,
  apiUrl: string | undefined,
): string | undefined {
  if (!api.hasGroups) return /[^/]+\/[^/]+$/.exec(path)?.[0];
  // Groups nest, so the URL alone cannot show that the forge is served under a subpath. Take that from `api-url`.
  const folder = origin && apiUrl ? new URL(apiUrl).pathname.replace(new RegExp(`${api.path}$`), "/") : "/";
  return path.slice(path.startsWith(folder) ? folder.length : 1);
}

function apiUrlAt({ host, origin, path }: GitLocation, api: ApiAccess, project: string): string | undefined {
  // An SSH URL gives the API's address only for known hosts. A guess could send the token to the wrong server.
  const hosted = Object.hasOwn(api.hosted, host) ? api.hosted[host] : undefined;
  if (hosted || !origin) return hosted;
  const endsInProject = path.toLowerCase().endsWith(`/${project.toLowerCase()}`);
  return origin + (endsInProject ? path.slice(0, -project.length - 1) : "") + api.path;
}
