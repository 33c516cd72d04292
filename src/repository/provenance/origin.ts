import type { Materials } from "./materials.ts";

/** The worker that made a build. The server vouches for the name of its token; the rest is the worker's own word. */
export interface BuiltBy {
  token: string;
  name: string;
  /** Null for the first release, whose workers do not say. */
  release: string | null;
}

/** Where a package came from. */
export interface Origin {
  /** `local` is `webhooksd build`. */
  builder: "server" | "local";
  recipe: {
    /** Its path in the recipes' repository, or just its name where there is no commit. */
    file: string;
    /** The URL of the recipes' repository, without credentials. */
    url?: string | undefined;
    commit?: string | undefined;
    /** The id of the git tree of the recipe's folder. */
    tree?: string | undefined;
    /** The hash of the recipe file, for a local build. */
    sha256?: string | undefined;
  };
  /** A server's record of the build. */
  invocation?: { id: string; startedOn: string; finishedOn: string } | undefined;
  worker?: BuiltBy | undefined;
  materials: Materials | undefined;
}

/** A well-formed URI for a URL as someone typed it, or for git's `user@host:path`. None for a path or other text. */
export function uriOf(text = ""): string | undefined {
  const typed = text.replace(/^([\w.-]+@[\w.-]+):\/?/, "ssh://$1/");
  if (!typed.includes("://") || !URL.canParse(typed)) return undefined;
  const { protocol, username, host, pathname, search, hash } = new URL(typed);
  if (!/^([\w.-]+|\[[\da-f:]+\])(:\d+)?$/.test(host)) return undefined;
  const user = username && `${escaped(username)}@`;
  return `${protocol}//${user}${host}${escaped(pathname + search)}${hash && `#${escaped(hash.slice(1))}`}`;
}

/** Percent-encodes the characters that the URL class lets through but that a URI may not contain. */
function escaped(part: string): string {
  return part.replace(/%(?![0-9a-f]{2})|[^\w%!$&'()*+,./:;=?@~-]/gi, encodeURIComponent);
}
