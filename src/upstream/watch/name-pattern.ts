import { PRERELEASE_WORDS } from "./prerelease.ts";

/** How upstream names a tag, folder or file: the text around the version. */
export interface NamePattern {
  /** A name may start with any one of these. */
  prefixes: string[];
  suffix: string;
  /** What stands for the version's dots, as in `R_2_6_0`. */
  separator: string;
}

const PATCH_WORDS = ["p", "pl", "post", "patch", "errata"];
const LONGEST_VERSION = 64;

/** Projects change their compression now and then, and that must not hide a release. */
const TARBALL = /\.(tar(\.(gz|bz[23]?|xz|zstd?|lz|lzma|lzo|lz4|br|z))?|tgz|tbz2?|txz|tlz|tlz|tzst)$/i;

/** Normalises a file name for comparison, so that every kind of tarball ends in `.tar`. */
export function withoutCompression(name: string): string {
  return name.replace(TARBALL, ".tar");
}

export function withoutArchiveType(name: string): string {
  return withoutCompression(name).replace(/\.(tar|zip|7z)$/i, "");
}

export function isArchive(name: string): boolean {
  return withoutArchiveType(name) !== name;
}

/** Derives the pattern from a name with a known version. Undefined if the name does not contain the version. */
export function namePatternOf(name: string, version: string): NamePattern | undefined {
  for (const separator of [".", "_", "-"]) {
    const written = version.replaceAll(".", separator);
    const whole = new RegExp(String.raw`(?<!\d\.?)${escaped(written)}(?!\.?\d+(?!\d|z$))`, "g");
    const places = Array.from(name.matchAll(whole), ({ index }) => index);
    // In `bzip2-2.tar`, the version is the 2 that stands apart.
    const place = places.find((index) => /(^|[^a-z])v?$/i.test(name.slice(0, index))) ?? places[0];
    if (place !== undefined)
      return { prefixes: [name.slice(0, place)], suffix: name.slice(place + written.length), separator };
  }
  return undefined;
}

/** Extracts the versions from the names that match the pattern. Only versions written in the style of `like` count. */
export function versionsIn(
  names: string[],
  { prefixes, suffix, separator }: NamePattern,
  like: string,
): string[] {
  const pattern = versionPattern(like);
  return names.flatMap((name) =>
    prefixes
      .filter((prefix) => name.startsWith(prefix) && name.endsWith(suffix))
      .map((prefix) => name.slice(prefix.length, name.length - suffix.length))
      .filter((text) => text.length <= LONGEST_VERSION)
      .map((text) => text.replaceAll(new RegExp(String.raw`(?<=\d)[${separator}](?=\d)`, "g"), "."))
      .filter((text) => pattern.test(text)),
  );
}

/**
 * Matches versions written in the style of `like`. Listings hold unrelated names too, so only the usual words and
 * separators, and those of `like`, are allowed. That leaves out `2.0-docs`, `2.0-linux-x86_64` and the `3d-1.0` of
 * another project.
 */
function versionPattern(like: string): RegExp {
  const words = [...PRERELEASE_WORDS, "m(?=\\d)", ...PATCH_WORDS, ...(like.match(/[a-z]+/gi) ?? [])].join(
    "|",
  );
  const separators = escaped(`.${like.replaceAll(/[a-z\d]/gi, "")}`);
  const numbers = String.raw`\d+(?:[${separators}]\d+)*`;
  const tail = `(?:[._~+-]?(?:${words})(?![a-z])(?:[._-]?${numbers})?){0,3}`;
  const dotted = like.includes(".") ? String.raw`(?=\d+\.|\d\d?$)` : "";
  return new RegExp(String.raw`^${dotted}${numbers}(?:z?[a-z]\d*)?${tail}$`, "i");
}

function escaped(text: string): string {
  return text.replaceAll(/[.+-]/g, "\\$&");
}
