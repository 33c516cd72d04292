import { quote } from "../../lib/system/shell-words.ts";

// The names that apt knows a repository and its packages by. The dashboard uses this file, so it needs nothing of Node.

export const APT_ORIGIN = "webhooksd";
const APT_KEY = "/etc/apt/keyrings/webhooksd.asc";

/** The Debian name for a package name or a `so:SONAME` item. The latter becomes the virtual package `so-SONAME`. */
export function debName(item: string): string {
  return item.toLowerCase().replace(/[^a-z0-9+.-]/g, "-");
}

export function aptSuite(repository: string): string {
  return `${APT_ORIGIN}-${plainWord(repository)}`;
}

/**
 * The commands that add a repository to apt and install a package from it, even if Debian has one of that name.
 * `url` is the server's `repo/`, and `name` a Debian name.
 */
export function aptCommands({
  url,
  repository,
  name = "NAME",
}: {
  url: string;
  repository: string;
  name?: string | undefined;
}): string[] {
  const suite = aptSuite(repository);
  const pin = (packages: string, priority: number, file: string): string =>
    `printf 'Package: ${packages}\\nPin: release a=${suite}\\nPin-Priority: ${priority}\\n' > /etc/apt/preferences.d/${file}.pref`;
  return [
    `curl -fsS ${quote(`${url}key.asc`)} -o ${APT_KEY}`,
    `echo ${quote(`deb [signed-by=${APT_KEY}] ${url}${repository}/deb/ ./`)} > /etc/apt/sources.list.d/webhooksd-${repository}.list`,
    // A repository of the first release does not ask for this priority itself.
    pin("*", 100, suite),
    // Otherwise the next upgrade would replace ours with a higher version of Debian's.
    pin(name, 990, `${suite}_${plainWord(name)}`),
    `apt-get update && apt-get install -t ${suite} ${name}/${suite}`,
  ];
}

/** apt reads a suite as a pattern, and ignores a file whose name has other characters than these. */
function plainWord(name: string): string {
  return name.replace(/[^\w.-]/g, (character) => `_${character.charCodeAt(0).toString(16)}`);
}
