import { createRequire } from "node:module";
import { resolve } from "node:path";
import { duration, type Format, matching } from "../lib/spec/formats.ts";

export function wholeNumber(least: number): Format<number> {
  return {
    expected: `a whole number, ${least} or more`,
    parse: (text) => (/^\d{1,9}$/.test(text) && Number(text) >= least ? Number(text) : undefined),
  };
}

export const size: Format<number> = {
  expected: "a size such as 512M or 4GiB, above zero",
  parse(text) {
    const [, amount, unit = "", suffix] =
      /^(\d+(?:\.\d+)?) *(?:([kmgt])(ib|b)?|b)?$/.exec(text.toLowerCase()) ?? [];
    const bytes = Math.round(
      Number(amount) * (suffix === "b" ? 1000 : 1024) ** ["", ..."kmgt"].indexOf(unit),
    );
    return Number.isSafeInteger(bytes) && bytes > 0 ? bytes : undefined;
  },
};

/** Zero for `off`. */
export const sizeOrOff: Format<number> = {
  expected: `off, or ${size.expected}`,
  parse: (text) => (text.toLowerCase() === "off" ? 0 : size.parse(text)),
};

export const address: Format<{ host: string; port: number }> = {
  expected: "HOST:PORT, [IPV6]:PORT or a port",
  parse(text) {
    const [, name, ipv6, port] = /^(?:([\w.-]+):|\[([\w:.%]+)\]:)?(\d+)$/.exec(text) ?? [];
    return Number(port) <= 65_535 ? { host: name ?? ipv6 ?? "127.0.0.1", port: Number(port) } : undefined;
  },
};

/** A web URL. Its final slash is removed, so that a path can be appended. */
export const webUrl: Format<string> = {
  expected: "an http or https URL with no password, query or fragment",
  parse(text) {
    const isSound = /^https?:\/\/[^\s/?#@]+(\/[^\s?#]*)?$/i.test(text) && URL.canParse(text);
    return isSound ? new URL(text).href.replace(/\/+$/, "") : undefined;
  },
};

export const redisUrl = matching(
  /^(rediss?:\/\/|\/)\S+$/,
  "a redis:// or rediss:// URL, or a socket's absolute path",
);

export const branch = matching(
  /^(?![-/.])(?!.*(\.\.|\/[/.]|@\{|\.lock(\/|$)|[/.]$))[^\s\p{Cc}~^:?*[\\]+$/u,
  "the name of a git branch",
);

export const triplet = matching(/^\w[\w.]*(-[\w.]+)+$/, "a GNU triplet such as riscv64-linux-gnu");

export const interval: Format<number | "off"> = {
  expected: `off, or ${duration.expected}`,
  parse: (text) => (text.toLowerCase() === "off" ? "off" : duration.parse(text)),
};

export const schedule: Format<{ everyMs: number } | { cron: string } | "off"> = {
  expected: `a cron pattern, ${interval.expected}`,
  parse(text) {
    const everyMs = interval.parse(text);
    if (everyMs !== undefined) return everyMs === "off" ? everyMs : { everyMs };
    return isCronPattern(text) ? { cron: text } : undefined;
  },
};

function isCronPattern(text: string): boolean {
  // cron-parser fills in missing fields, so it would accept "30", which is more likely a duration that lacks
  // its unit.
  if (!text.startsWith("@") && text.split(/\s+/).length < 5) return false;
  // Loaded only here: it would slow the start of every command.
  const { CronExpressionParser }: typeof import("cron-parser") = createRequire(import.meta.url)(
    "cron-parser",
  );
  try {
    return CronExpressionParser.parse(text).hasNext();
  } catch {
    return false;
  }
}

/** The folders that relative paths and `~` are resolved against. */
export interface Folders {
  base: string;
  home: string;
}

export function path({ base, home }: Folders): Format<string> {
  return {
    expected: "a path",
    parse: (text) =>
      resolve(
        base,
        text.replace(/^~(?=\/|$)/, () => home),
      ),
  };
}

export const URL_START = /^\w+:\/\//;

/** A folder, or a tarball's URL. The URL reaches workers and logs, so it can hold no secret. */
export function rootFilesystem(folders: Folders): Format<string> {
  return {
    expected: `a folder, or a tarball at ${webUrl.expected}`,
    parse: (text) => (URL_START.test(text) ? webUrl : path(folders)).parse(text),
  };
}

export const sha256: Format<string> = {
  expected: "64 hexadecimal digits",
  parse: (text) => (/^[0-9a-f]{64}$/i.test(text) ? text.toLowerCase() : undefined),
};

/** A git URL or a local path. As in git, text with no colon before its first slash is a path. */
export function gitUrl(folders: Folders): Format<string> {
  return {
    expected: "a git URL or a path, not starting with -",
    parse(text) {
      if (/^-|\p{Cc}/u.test(text)) return undefined;
      return /^[^/]*:/.test(text) ? text : path(folders).parse(text);
    },
  };
}
