import { anyOf } from "../../tap/text.ts";

/** The lines in which rustc, Cargo and Go say why they failed. */
export const LANGUAGE_ERROR = anyOf(
  /^error\[E\d+\]: |^error: (?!could not compile|aborting|build failed|(doc)?test failed|\d+ targets? failed)/,
  /^\S+\.go:\d+:\d+: (?!warning|note)|^go: (?!downloading|warning|finding|extracting)/,
);

/** Advice for a failure, by the pattern that its cause matches. */
export const LOCK_ADVICE: [RegExp, string][] = [
  [
    /^error: (no matching package|failed to select a version|the lock file .* needs to be updated|failed to get .* as a dependency|attempting to make an HTTP request)/,
    "Cargo.lock is missing or does not fit Cargo.toml, and a build has no network, so put a new one beside the recipe",
  ],
  [
    /missing go\.sum entry|updates to go\.mod needed|no required module provides|disabled by GOPROXY=off/,
    "go.mod and go.sum do not fit the sources, and a build has no network, so add a patch with what go mod tidy changes",
  ],
  [
    /replacement directory .* does not exist|\(replaced by .*no such file/,
    "go.mod replaces a module by a folder that the sources lack, so add that to sources or patch the line out",
  ],
];

const TOO_OLD: [tool: string, packages: string, sign: RegExp][] = [
  [
    "Rust",
    "rustc and cargo (on Debian, rustc-web and cargo-web)",
    /(requires rustc [\d.]+|lock file version .?\d+.? (requires|was found)|feature `edition\d+` is required|Cargo is older than the `\d+` edition)/,
  ],
  [
    "Go",
    "go",
    /(module requires Go [\d.]+|requires go >= [\d.]+|invalid go version '1\.\d+(\.|rc)\d+'|unknown directive: toolchain)/,
  ],
];

/** The reason for an `error`, if the end of a failed step's output shows that the project needs a newer toolchain. */
export function whyToolchainIsTooOld(output: string): string | undefined {
  const lines = output.split("\n").map((line) => line.slice(0, 300).trim());
  for (const [language, packages, sign] of TOO_OLD) {
    const line = lines.find((each) => sign.test(each));
    if (line)
      return `The toolchain's ${language} is too old (${line}): install a newer ${packages}, or add a recipe that has it to build-dependencies.`;
  }
  return undefined;
}
