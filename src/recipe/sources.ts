import { posix } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import type { Value } from "../lib/spec/document.ts";
import { convert, itemsOf, quote, readWords } from "../lib/spec/fields.ts";
import type { Format } from "../lib/spec/formats.ts";
import type { Scope } from "../lib/spec/scope.ts";
import { partsOf, tokensIn } from "../lib/spec/urls.ts";
import { count } from "../lib/system/words.ts";
import { checksum, innerPath } from "./formats.ts";
import type { Source } from "./model.ts";
import { SourceUrl } from "./source-url.ts";

const GIT_REF = /^\w[\w.+~@/-]*$/;

const downloadSource: Format<Source> = {
  expected: "an http, https or ftp URL with no spaces, git+URL#tag, or a file beside the recipe",
  parse(url) {
    const file = lastPartOf(url, ["http", "https", "ftp"]);
    return file === undefined ? undefined : { kind: "download", url: new SourceUrl(url), file };
  },
};

export const gitSource: Format<Source> = {
  expected:
    "git+URL#tag, with an http, https or git URL, and a tag or commit of letters, digits and ._+~@/- (a token goes in https://user:token@)",
  parse(url) {
    const [remote = "", ref = "", extra] = url.slice("git+".length).split("#");
    const file = lastPartOf(remote.replace(/\/?(\.git\/?)?$/, ""), ["http", "https", "git"]);
    const isSound = file !== undefined && extra === undefined && GIT_REF.test(ref) && !ref.includes("..");
    return isSound && !exposesCredentials(remote)
      ? { kind: "git", url: new SourceUrl(url), file }
      : undefined;
  },
};

/** git shows a URL in the process list. Only the user info of an HTTP URL can be moved out of it, into a header. */
function exposesCredentials(remote: string): boolean {
  const parts = partsOf(remote);
  return tokensIn(parts).length > 0 || (/^git:/i.test(remote) && parts.userInfo !== "");
}

/** Divides `git+URL#ref`. */
export function gitPartsOf(url: SourceUrl): { remote: SourceUrl; ref: string } {
  const [remote = "", ref = ""] = url.reveal().slice("git+".length).split("#");
  return { remote: new SourceUrl(remote), ref };
}

const localSource: Format<Source> = {
  expected: `a URL or a file in the recipe's folder (${innerPath.expected})`,
  parse(url) {
    const path = innerPath.parse(url);
    return path === undefined || path === "."
      ? undefined
      : { kind: "local", url: new SourceUrl(url), file: posix.basename(path) };
  },
};

export function readSources(scope: Scope): Source[] {
  const files = new Set<string>();
  const sources = itemsOf(scope, "sources").map((item) => {
    const source = readSource(scope, item);
    if (files.has(source.file)) {
      throw scope.error(item, `two sources are saved as ${quote(source.file)}: rename one with "-> name"`);
    }
    files.add(source.file);
    return source;
  });
  const entry = scope.entry("sha256");
  const hashes = readWords(scope, "sha256", checksum) ?? [];
  if (!entry || hashes.length === 0 || sources.length === 0) return sources;
  if (hashes.length !== sources.length) {
    const mismatch = `sha256 has ${count(hashes.length, "item")} for ${count(sources.length, "source")}`;
    throw scope.error(entry, `${mismatch}: give one for each source, in order, or skip`);
  }
  return sources.map((source, index) => ({ ...source, sha256: hashes[index] }));
}

function readSource(scope: Scope, item: Value): Source {
  const arrow = item.text.indexOf("->");
  const text = arrow < 0 ? item.text : item.text.slice(0, arrow).trimEnd();
  const source = convert(scope, "a source", { ...item, text }, formatOf(text));
  const file = arrow < 0 ? source.file : item.text.slice(arrow + "->".length).trimStart();
  if (/^\.{0,2}$|^-|[/\p{Cc}]/u.test(file) || Buffer.byteLength(file) > 255) {
    const rule = "a file name of at most 255 bytes, with no /, not starting with -";
    throw scope.error(
      item,
      `a source cannot be saved as ${quote(file)}: end it with "-> name", giving ${rule}`,
    );
  }
  return { ...source, file };
}

function formatOf(text: string): Format<Source> {
  if (/^git\+[^/]*:|^git\+[/-]/.test(text)) return gitSource;
  return /^[^/]*:/.test(text) ? downloadSource : localSource;
}

/** The last part of a URL's path. Undefined if the URL is malformed or its scheme is not in `schemes`. */
function lastPartOf(text: string, schemes: string[]): string | undefined {
  if (!/^[a-z]+:\/\/[^/-]/i.test(text) || /[\s\p{Cc}\\]/u.test(text) || !URL.canParse(text)) return undefined;
  const { protocol, hostname, pathname } = new URL(text);
  if (!schemes.includes(protocol.slice(0, -1)) || hostname.startsWith("-")) return undefined;
  return percentDecode(pathname.slice(pathname.lastIndexOf("/") + 1));
}
