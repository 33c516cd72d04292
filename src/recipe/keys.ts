/** Each key with the older name that means the same. */
export const ALIASES = [
  ["sources", "source"],
  ["description", "summary"],
  ["maintainer", "packager"],
] as const;

export const SYSTEM_KEYS = ["outside-slot", "users", "groups", "permissions", "triggers"];

/** The keys that describe one package. A recipe has them, and so may each `%split`. */
const PACKAGE_KEYS = [
  "name",
  "version",
  "release",
  "epoch",
  "description",
  "summary",
  "url",
  "license",
  "maintainer",
  "packager",
  "dependencies",
  "conflicts",
  "provides",
  "replaces",
  ...SYSTEM_KEYS,
];

export const SPLIT_KEYS = [...PACKAGE_KEYS, "files", "file-patterns"];

/** The keys that are read outside a `%split`, apart from `expected-failures-ARCH`. Any other key is a variable. */
export const RECIPE_KEYS = [
  ...PACKAGE_KEYS,
  "sources",
  "source",
  "sha256",
  "build-dependencies",
  "check-dependencies",
  "test-dependencies",
  "options",
  "build-system",
  "dirname",
  "prefix",
  "architectures",
  "timeout",
  "bootstrap",
  "strip",
  "check",
  "check-retries",
  "expected-failures",
  "waive",
  "watch",
  "watch-prefix",
  "watch-include",
  "watch-exclude",
  "watch-ignore",
  "watch-prereleases",
];

/** Whether webhooksd reads this key where `known` are the keys. */
export function isReadKey(key: string, known: string[]): boolean {
  return known.includes(key.replace(/^(expected-failures)-.+/, "$1"));
}

export const BLOCKS = [
  "pre-configure",
  "configure",
  "pre-build",
  "build",
  "check",
  "pre-install",
  "install",
  "post-install",
  "test",
  "watch",
];
