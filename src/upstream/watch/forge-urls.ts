import { unescape as percentDecode } from "node:querystring";
import { SourceUrl } from "../../recipe/source-url.ts";

/** What the URL of a forge's archive or release file says of the repository. */
export interface ForgeDownload {
  /** Where the repository may be cloned from, the likeliest first. */
  remotes: SourceUrl[];
  /** What the tag may be called. */
  tags: string[];
  /** Whether the URL could also be a plain download from a server that is no forge. */
  mayBeFolder: boolean;
}

const ARCHIVE = String.raw`\.(?:tar(?:\.\w+)?|tgz|zip)`;

/**
 * The patterns of forges' download URLs. They match paths, not hosts, as most forges can be self-hosted. The first
 * match counts.
 */
const PATHS: { pattern: string; mayBeFolder?: true }[] = [
  // GitLab
  { pattern: "(?<project>/.+)/-/archive/(?<tag>.+)/[^/]+" },
  { pattern: "(?<project>/.+)/-/releases/(?<tag>.+?)/downloads/.+" },
  // The APIs of GitHub and Gitea
  { pattern: "(?:/api/v\\d)?/repos(?<project>/[^/]+/[^/]+)/(?:tarball|zipball)/(?<tag>.+)" },
  { pattern: `/api/v1/repos(?<project>/[^/]+/[^/]+)/archive/(?<tag>.+)${ARCHIVE}` },
  // GitHub, Gitea, Forgejo, sourcehut and Gitiles
  { pattern: "(?<project>/[^/]+/.+)/(?:releases|refs)/download/(?<tag>.+)/[^/]+", mayBeFolder: true },
  { pattern: `(?<project>/.+)/\\+?archive/refs/tags/(?<tag>.+)${ARCHIVE}` },
  { pattern: `(?<project>/[^/]+/.+)/(?:archive|get)/(?<tag>.+)${ARCHIVE}`, mayBeFolder: true },
  {
    pattern: `(?<project>/[^/]+/[^/]+)/(?:tarball|zipball|(?:legacy\\.)?(?:tar\\.gz|zip))/(?<tag>.+)`,
    mayBeFolder: true,
  },
  // cgit
  { pattern: `(?<project>/.+)/snapshot/(?<snapshot>[^/]+)${ARCHIVE}`, mayBeFolder: true },
];

export function readForgeUrl(url: URL): ForgeDownload | undefined {
  if (url.protocol === "ftp:") return undefined;
  for (const { pattern, mayBeFolder = false } of PATHS) {
    const { project, tag = "", snapshot } = new RegExp(`^${pattern}$`).exec(url.pathname)?.groups ?? {};
    if (project === undefined) continue;
    const remote = new URL(url);
    remote.hostname = url.hostname.replace(/^(codeload|api)\.(?=github\.com$)/, "");
    Object.assign(remote, { pathname: project, search: "", hash: "" });
    return {
      remotes: (project.endsWith(".git") ? [""] : ["", ".git"]).map(
        (end) => new SourceUrl(remote.href + end),
      ),
      tags: snapshot
        ? snapshotTags(percentDecode(snapshot), percentDecode(project))
        : archiveTags(percentDecode(tag)),
      mayBeFolder: mayBeFolder && remote.hostname !== "github.com",
    };
  }
  return undefined;
}

/** GitHub takes any file name after the tag, as in `v1.0/foo-1.0`, but a tag may have a slash of its own. */
function archiveTags(path: string): string[] {
  const whole = path.replace(/^refs\/tags\//, "");
  return [whole.replace(/\/[^/]*$/, ""), whole];
}

/** cgit serves the tags `foo-1.0`, `1.0` and `v1.0` of the repository foo all as `foo-1.0`. */
function snapshotTags(snapshot: string, project: string): string[] {
  const name = project.slice(project.lastIndexOf("/") + 1).replace(/\.git$/, "");
  const rest = snapshot.startsWith(`${name}-`)
    ? snapshot.slice(name.length + 1)
    : snapshot.replace(/^\D*-/, "");
  return [snapshot, rest, `v${rest}`];
}
