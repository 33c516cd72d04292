export type Lookup = (path: string) => { type: string; target?: string } | undefined;

export interface Destination {
  outcome: "found" | "missing" | "loop";
  /** Where the path ends, or would end. */
  path: string;
  /** The symlinks that were followed. */
  links: string[];
  /** Whether a `..` went above `/`. That is harmless in `/`, but leaves any other root. */
  climbsOut: boolean;
}

/** Linux's own limit on the symlinks followed in one path. */
const MAX_LINKS = 40;
const MAX_STEPS = 4096;

/** Resolves `start` as the kernel would, in the file system that `lookup` describes. */
export function followLinks(start: string, lookup: Lookup): Destination {
  const ahead = start.split("/").reverse();
  const links: string[] = [];
  let here = "";
  let climbsOut = false;
  const end = (outcome: Destination["outcome"], path: string): Destination => ({
    outcome,
    path,
    links,
    climbsOut,
  });
  for (let part = ahead.pop(), steps = 0; part !== undefined; part = ahead.pop(), steps++) {
    if (links.length > MAX_LINKS || steps > MAX_STEPS) return end("loop", start);
    if (part === "" || part === ".") continue;
    if (part === "..") {
      climbsOut ||= here === "";
      here = here.slice(0, here.lastIndexOf("/"));
      continue;
    }
    const path = `${here}/${part}`;
    const entry = lookup(path);
    if (entry?.target !== undefined) {
      links.push(path);
      ahead.push(...entry.target.split("/").reverse());
      if (entry.target.startsWith("/")) here = "";
    } else if (entry && (entry.type === "directory" || ahead.length === 0)) {
      here = path;
    } else {
      return end("missing", [path, ...ahead.reverse()].join("/"));
    }
  }
  return end("found", here || "/");
}
