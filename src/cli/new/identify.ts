import { unescape as percentDecode } from "node:querystring";
import { partsOf } from "../../lib/spec/urls.ts";

export interface Identity {
  name?: string | undefined;
  version?: string | undefined;
}

const ARCHIVE_ENDING = /\.(tar(\.\w+)?|tgz|tbz2?|txz|tlz|tzst|zip|7z|crate|git)$/i;
/** What some projects add after the version, as Debian does in `NAME_VERSION.orig`. */
const AFTER_VERSION = /([._-](orig|src|sources?|stable|release|full|all|dist))+$/i;
/** Where forges serve a tag's archive, whose own name may be no more than the tag. */
const FORGE_ARCHIVE =
  /\/([^/]+?)(?:\/-)?\/(?:archive|get|tar\.gz|tarball)\/(?:refs\/tags\/)?[^/]+(\/[^/]+)?$/;

/** The name and version that a source's URL shows. */
export function identifyUrl(url: string): Identity {
  const { hostAndPath, fragment } = partsOf(url);
  // SourceForge ends its links in /download.
  const path = percentDecode(hostAndPath).replace(/\/(download)?$/, "");
  const stem = path.slice(path.lastIndexOf("/") + 1).replace(ARCHIVE_ENDING, "");
  if (url.startsWith("git+"))
    return { name: packageName(stem), version: identifyStem(fragment.slice(1)).version };
  const { name, version } = identifyStem(stem);
  const [, project] = FORGE_ARCHIVE.exec(path) ?? [];
  const isOnlyTag = name === undefined || /^(release|rel|version|r)$/.test(name);
  return { name: project && isOnlyTag ? packageName(project) : name, version };
}

/** Divides the name of a file, a folder or a tag, such as `Foo-Bar-1.2`, `lua5.4_5.4.4`, `foo1.2` or `v1.2`. */
export function identifyStem(stem: string): Identity {
  const text = stem.replace(AFTER_VERSION, "");
  const [, name = text, version] =
    /^()[vr]?(\d+(?:[._-]\d\w*)*(?:[.~+-]?(?:alpha|beta|pre|rc)\.?\d*)?)$/i.exec(text) ??
    // In `font-adobe-100dpi-1.0`, the version is the first part that has a number before a dot.
    /^(.+?)[-_]v?(\d+\.\d.*)$/i.exec(text) ??
    /^(.+?)(?:[-_]|(?<!\d)\.)v?(\d+(?:[-_.].*|[a-z]?\d*))$/i.exec(text) ??
    /^(.*?[a-z])(\d+(?:\.\d\w*)+|\d{3,}[a-z]?)$/i.exec(text) ??
    [];
  return { name: packageName(name), version };
}

function packageName(text: string): string | undefined {
  return (
    text
      .toLowerCase()
      .replace(/[^a-z\d._+~-]+/g, "-")
      .replace(/^[^a-z\d]+/, "") || undefined
  );
}

/** The URL as a recipe writes it, with `%{version}` wherever its path or tag has the whole version. */
export function urlTemplate(url: string, version: string): string {
  const start = /^[^/]*\/\/[^/]*/.exec(url)?.[0] ?? "";
  const whole = new RegExp(String.raw`(?<!\d|\d\.|%\w?)${version.replace(/\W/g, "\\$&")}(?!\d|\.\d)`, "g");
  const rest = url.slice(start.length).replaceAll("%{", "%%{");
  // A version without a dot, such as 2, may be in the path for other reasons, so only its last use counts.
  const uses = [...rest.matchAll(whole)].map(({ index }) => index).slice(version.includes(".") ? 0 : -1);
  return start + rest.replace(whole, (text, at: number) => (uses.includes(at) ? "%{version}" : text));
}
