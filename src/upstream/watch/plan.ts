import { unescape as percentDecode } from "node:querystring";
import type { Recipe, Source } from "../../recipe/model.ts";
import { SourceUrl } from "../../recipe/source-url.ts";
import { gitPartsOf } from "../../recipe/sources.ts";
import { type ForgeDownload, readForgeUrl } from "./forge-urls.ts";
import { type NamePattern, namePatternOf, withoutCompression } from "./name-pattern.ts";

/** One folder in the path of the source's URL. */
export interface Folder {
  name: string;
  /** Present if the name holds the version, or its first numbers, as `1.2` does of 1.2.3. */
  versioned?: { namePattern: NamePattern; version: string } | undefined;
}

export interface ListingPlan {
  kind: "listing";
  host: string;
  /** The URL of the deepest folder that is the same for every version, with its final slash. */
  root: SourceUrl;
  /** The folders between `root` and the file. */
  folders: Folder[];
  file: string;
  /** The pattern of the file's name. Undefined if the version appears only in a folder's name. */
  namePattern: NamePattern | undefined;
}

export interface TagsPlan {
  kind: "git-tags";
  host: string;
  /** Tried in order. */
  remotes: SourceUrl[];
  namePattern: NamePattern;
  /** The fallback if no tags are found, for a URL that looks like a forge's but may be a plain folder. */
  otherwise?: ListingPlan | undefined;
}

/** `host` is the one that the check will ask, or "" if that is not known. */
export type WatchPlan =
  { kind: "none"; reason: string } | { kind: "block"; host: string; script: string } | TagsPlan | ListingPlan;

// These bound the work that a recipe can ask of the server.
const LONGEST_URL = 2048;
const MOST_SOURCES = 32;

/** How to learn upstream's versions. `auto` is the configuration's `watch: auto`. */
export function planWatch(recipe: Recipe, auto: boolean): WatchPlan {
  const none = (reason: string): WatchPlan => ({ kind: "none", reason });
  const script = recipe.blocks.watch;
  const remote = recipe.sources.filter(({ kind }) => kind !== "local");
  if (recipe.watch === "off") return none("The recipe has watch: off.");
  if (script) return { kind: "block", host: firstHostIn([script, ...remote.map(({ url }) => url)]), script };
  if (recipe.watch !== "auto") {
    if (script === "") return none("The recipe's @watch is empty.");
    if (!auto) return none("The recipe has no @watch: add one, or watch: auto.");
  }
  if (remote.length === 0)
    return none("The recipe has no remote source to derive a check from: add a @watch.");
  const readable = remote.filter(({ url }) => url.reveal().length <= LONGEST_URL).slice(0, MOST_SOURCES);
  for (const source of readable) {
    const plan = planFor(source, recipe);
    if (plan) return plan;
  }
  return (
    (readable[0] && planForCommit(readable[0], recipe)) ??
    none(`No source has the version ${recipe.version} in its tag or path: add a @watch.`)
  );
}

function firstHostIn(texts: (string | SourceUrl)[]): string {
  for (const text of texts) {
    const commands = String(text).replaceAll(/^[ \t]*#.*/gm, "");
    const host = /\b(?:https?|ftp|git):\/\/(?:[^\s/@]{0,512}@)?([\w.-]+|\[[\da-f:]+\])/i.exec(commands)?.[1];
    if (host) return host.toLowerCase();
  }
  return "";
}

function planFor(source: Source, { version, watchFilters }: Recipe): TagsPlan | ListingPlan | undefined {
  const origin = repositoryOf(source);
  const listing =
    !origin || origin.mayBeFolder ? planListing(new URL(source.url.reveal()), version) : undefined;
  const namePatterns = origin?.tags.flatMap((tag) => namePatternOf(tag, version) ?? []) ?? [];
  if (!origin || !namePatterns[0]) return listing;
  const prefixes = watchFilters.prefix
    ? [watchFilters.prefix]
    : namePatterns.flatMap((namePattern) => namePattern.prefixes);
  const { remotes } = origin;
  const namePattern = { ...namePatterns[0], prefixes: [...new Set(prefixes)] };
  return { kind: "git-tags", host: firstHostIn(remotes), remotes, namePattern, otherwise: listing };
}

/**
 * A source pinned to a commit does not show how tags are named, so accept the usual forms: `1.0`, `v1.0`,
 * `NAME-1.0`, `NAME-v1.0`.
 */
function planForCommit(source: Source, { name, watchFilters: { prefix } }: Recipe): TagsPlan | undefined {
  const origin = repositoryOf(source);
  if (!origin || (source.kind !== "git" && !origin.tags.some((tag) => /^[\da-f]{7,64}$/.test(tag))))
    return undefined;
  const { remotes } = origin;
  const prefixes = prefix ? [prefix] : ["", "v", `${name}-`, `${name}-v`];
  return {
    kind: "git-tags",
    host: firstHostIn(remotes),
    remotes,
    namePattern: { prefixes, suffix: "", separator: "_" },
  };
}

function repositoryOf({ kind, url }: Source): ForgeDownload | undefined {
  if (kind !== "git") return readForgeUrl(new URL(url.reveal()));
  const { remote, ref } = gitPartsOf(url);
  return { remotes: [remote], tags: [ref.replace(/^(refs\/)?tags\//, "")], mayBeFolder: false };
}

function planListing(url: URL, version: string): ListingPlan | undefined {
  const parts = url.pathname.split("/").slice(1);
  // SourceForge's links end in /download.
  if (parts.at(-1) === "download" && parts.length > 1) parts.pop();
  const file = percentDecode(parts.pop() ?? "");
  const namePattern = namePatternOf(withoutCompression(file), version);
  const all = parts.map((part) => readFolder(percentDecode(part), version));
  if (!namePattern && !all.some(({ versioned }) => versioned?.version === version)) return undefined;
  const first = all.findIndex(({ versioned }) => versioned);
  const depth = first < 0 ? all.length : first;
  const root = new URL(url);
  Object.assign(root, { pathname: ["", ...parts.slice(0, depth), ""].join("/"), search: "", hash: "" });
  return {
    kind: "listing",
    host: url.hostname,
    root: new SourceUrl(root.href),
    folders: all.slice(depth),
    file,
    namePattern,
  };
}

function readFolder(name: string, whole: string): Folder {
  const numbers = /^\d+(\.\d+)*/.exec(whole)?.[0].split(".") ?? [];
  const series = numbers.map((_, dropped) => numbers.slice(0, numbers.length - dropped).join("."));
  for (const version of [whole, ...series]) {
    const namePattern = namePatternOf(name, version);
    // One number alone is too often part of a name, as in `pcre2`.
    const isCoincidence = /^\d{1,2}$/.test(version) && !/^(v|.*[-_]v?)?\d+(\.x)?$/i.test(name);
    if (namePattern && !isCoincidence) return { name, versioned: { namePattern, version } };
  }
  return { name };
}
