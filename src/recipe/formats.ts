import { posix } from "node:path";
import { type Format, matching } from "../lib/spec/formats.ts";
import { BUILD_FOLDER, STAGING_FOLDER } from "./model.ts";
import { NAME_PATTERN, NAME_RULE } from "./names.ts";

export const name = matching(NAME_PATTERN, NAME_RULE);

export const release = matching(/^\d{1,15}$/, "a whole number");

export const epoch: Format<number> = {
  expected: "a whole number of at most 9 digits",
  parse: (text) => (/^\d{1,9}$/.test(text) ? Number(text) : undefined),
};

export const retries: Format<number> = {
  expected: "a whole number from 0 to 10",
  parse: (text) => (/^(\d|10)$/.test(text) ? Number(text) : undefined),
};

export const packageOrSoname: Format<string> = {
  expected: `a package's name or so:SONAME, of ${NAME_RULE}`,
  parse: (text) => (NAME_PATTERN.test(text.replace(/^so:/, "")) ? text : undefined),
};

export const checksum: Format<string> = {
  expected: "64 hexadecimal digits or skip",
  parse: (text) => (/^([0-9a-f]{64}|skip)$/i.test(text) ? text.toLowerCase() : undefined),
};

/**
 * An install prefix. It reaches shells unquoted, inside `CFLAGS` and `PATH`, so only characters that are safe
 * there are allowed.
 */
export const prefix: Format<string> = {
  expected: "an absolute path of letters, digits and ._+~@-, with no .. part",
  parse: (text) => (/^\/[\w.+~@/-]*$/.test(text) ? tidyPath(text) : undefined),
};

const SANDBOX_FOLDERS = [BUILD_FOLDER, STAGING_FOLDER, "/dev", "/proc", "/sys"];

export const slot: Format<string> = {
  expected: `${prefix.expected}, outside ${SANDBOX_FOLDERS.join(", ")}`,
  parse(text) {
    const path = prefix.parse(text);
    return SANDBOX_FOLDERS.some((folder) => `${path}/`.startsWith(`${folder}/`)) ? undefined : path;
  },
};

export const innerPath: Format<string> = {
  expected: "a relative path with no .. part, not starting with -",
  parse(text) {
    const path = tidyPath(text);
    return path === undefined || /^[/-]/.test(path) ? undefined : path;
  },
};

/** A relative path is taken from the recipe's prefix. */
export function installedPath(recipePrefix: string): Format<string> {
  return {
    expected: "a path with no .. part",
    parse: (text) => tidyPath(text.startsWith("/") ? text : `${recipePrefix}/${text}`),
  };
}

/** Without repeated or final slashes and `.` parts. Undefined if it has a `..` part or a control character. */
function tidyPath(text: string): string | undefined {
  if (text.split("/").includes("..") || /\p{Cc}/u.test(text)) return undefined;
  return posix.normalize(text).replace(/(?<=.)\/$/, "");
}
