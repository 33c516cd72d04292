const NAMES = ["http", "https", "ftp", "all", "no"].flatMap((kind) => [
  `${kind}_proxy`,
  `${kind.toUpperCase()}_PROXY`,
]);

/** The host's proxy variables, for a sandbox that has the network. */
export function proxyEnvironment(): Record<string, string> {
  return Object.fromEntries(NAMES.map((name) => [name, process.env[name]]).filter(([, value]) => value));
}
