import type { Remote } from "./remote.ts";

/** For a git that is run on a remote with no repository: it never prompts, and no password is in its arguments. */
export function remoteEnvironment({ settings }: Remote): Record<string, string> {
  const parameters = Object.entries(settings).map(([key, value]) => `'${key}=${value}'`);
  return { GIT_CONFIG_PARAMETERS: parameters.join(" "), GIT_TERMINAL_PROMPT: "0", LC_ALL: "C" };
}
