import type { Materials } from "./materials.ts";

/** Where a package came from. */
export interface Origin {
  /** `local` is `webhooksd build`. */
  builder: "server" | "local";
  recipe: {
    /** Its path in the recipes' repository, or just its name where there is no commit. */
    file: string;
    /** That repository's, without credentials. */
    url?: string | undefined;
    commit?: string | undefined;
    /** The git tree of its folder. */
    tree?: string | undefined;
    /** Of the file, where no server fetched it. */
    sha256?: string | undefined;
  };
  /** A server's record of the build. */
  invocation?: { id: string; startedOn: string; finishedOn: string } | undefined;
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

/** URL leaves alone some characters that a URI may not have. */
function escaped(part: string): string {
  return part.replace(/%(?![0-9a-f]{2})|[^\w%!$&'()*+,./:;=?@~-]/gi, encodeURIComponent);
}
