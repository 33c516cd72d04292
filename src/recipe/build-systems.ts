import { type Format, oneOf } from "../lib/spec/formats.ts";

/** What `build-system` may say. Each but `none` is the name of a system in build/systems/registry.ts. */
export const BUILD_SYSTEM_NAMES = [
  // One a line, in the registry's order.
  "configure",
  "cmake",
  "meson",
  "build.zsh",
  "make",
  "cargo",
  "go",
  "python",
  "perl",
  "none",
] as const;

export type BuildSystemName = (typeof BUILD_SYSTEM_NAMES)[number];

const names = oneOf(...BUILD_SYSTEM_NAMES);

export const buildSystemName: Format<BuildSystemName> = {
  expected: names.expected,
  parse: (text) => (/^auto(tools|conf|make)$/i.test(text) ? "configure" : names.parse(text)),
};
