import type { RepositoryConfig } from "../config/load.ts";
import { UserError } from "../system/errors.ts";

export type ApiForge = Exclude<RepositoryConfig["forge"], "gogs" | undefined>;

export interface ApiAddress {
  apiUrl: string;
  project: string;
}

const API_PATHS: Record<ApiForge, string> = {
  github: "/api/v3",
  gitlab: "/api/v4",
  gitea: "/api/v1",
  forgejo: "/api/v1",
};

/** Of any other host, an SSH URL does not tell where the API is, and a guess could send the token astray. */
const HOSTED_APIS = new Map([
  ["github github.com", "https://api.github.com"],
  ["github www.github.com", "https://api.github.com"],
  ["github ssh.github.com", "https://api.github.com"],
  ["gitlab gitlab.com", "https://gitlab.com/api/v4"],
  ["gitlab altssh.gitlab.com", "https://gitlab.com/api/v4"],
  ["gitea gitea.com", "https://gitea.com/api/v1"],
  ["gitea codeberg.org", "https://codeberg.org/api/v1"],
  ["forgejo codeberg.org", "https://codeberg.org/api/v1"],
]);

interface GitLocation {
  host: string;
  /** Only of an HTTP URL. */
  origin: string | undefined;
  /** With a leading slash, and without `.git`. */
  path: string;
}

/** `api-url` and `project`, derived from `url` where they are left out. Throws a UserError if it does not tell. */
export function apiAddressOf(forge: ApiForge, config: RepositoryConfig): ApiAddress {
  const location = locationOf(config.url.reveal());
  const project = config.project ?? (location && projectAt(location, forge, config.apiUrl));
  const apiUrl = config.apiUrl ?? (location && project && apiUrlAt(location, forge, project));
  if (!project || !apiUrl) {
    const keys = [...(apiUrl ? [] : ["api-url"]), ...(project ? [] : ["project"])].join(" and ");
    throw new UserError(`The url of the repository ${config.name} does not tell its ${keys}: set ${keys}.`);
  }
  const parts = project.split("/");
  const hasShape = forge === "gitlab" ? parts.length > 1 || /^\d+$/.test(project) : parts.length === 2;
  if (!hasShape || !parts.every((part) => /^(?!\.+$)[\w.+-]+$/.test(part))) {
    throw new UserError(
      `The project of the repository ${config.name} is not of the form owner/name: set project.`,
    );
  }
  return { apiUrl, project };
}

function locationOf(text: string): GitLocation | undefined {
  const asUrl = text.includes("://") ? text : text.replace(/^([^/:]+):\/?/, "ssh://$1/");
  if (!/^(https?|ssh|git):\/\//i.test(asUrl) || !URL.canParse(asUrl)) return undefined;
  const url = new URL(asUrl);
  // An `@` past the host is the end of a password with a slash in it, so the host is not the real one.
  if ((url.pathname + url.search + url.hash).includes("@")) return undefined;
  return {
    host: url.hostname.toLowerCase(),
    origin: url.protocol.startsWith("http") ? url.origin : undefined,
    path: url.pathname.replace(/\/+/g, "/").replace(/(\.git)?\/?$/, ""),
  };
}

function projectAt(
  { origin, path }: GitLocation,
  forge: ApiForge,
  apiUrl: string | undefined,
): string | undefined {
  if (forge !== "gitlab") return /[^/]+\/[^/]+$/.exec(path)?.[0];
  // Groups nest, so only `api-url` can tell that GitLab is served from a folder.
  const folder = origin && apiUrl ? new URL(apiUrl).pathname.replace(/api\/v4$/, "") : "/";
  return path.slice(path.startsWith(folder) ? folder.length : 1);
}

function apiUrlAt({ host, origin, path }: GitLocation, forge: ApiForge, project: string): string | undefined {
  const hosted = HOSTED_APIS.get(`${forge} ${host}`);
  if (hosted || !origin) return hosted;
  const endsInProject = path.toLowerCase().endsWith(`/${project.toLowerCase()}`);
  return origin + (endsInProject ? path.slice(0, -project.length - 1) : "") + API_PATHS[forge];
}
