/** Each key with the older name that means the same. */
export const ALIASES = [
  ["sources", "source"],
  ["description", "summary"],
  ["maintainer", "packager"],
] as const;
