import { defaultToolVersions } from "../src/build/tool-versions.ts";
import type { BuildSettings } from "../src/config/build-settings.ts";
import { messageOf } from "../src/lib/system/errors.ts";
import type { Toolchains } from "../src/protocol/worker-api.ts";
import type { JobContext } from "./context.ts";
import { Refused } from "./server-client.ts";

/** Finds out which tools this host would build with, under the server's settings for each of these architectures. */
export async function probeToolchains(
  { client, workspace, sandbox, hidden, log }: JobContext,
  architectures: string[],
  signal: AbortSignal,
): Promise<Toolchains> {
  const all = await client
    .withRetry(() => client.json<BuildSettings[]>("/toolchains", undefined, signal), signal)
    .catch((error) => {
      // A server of the first release answers 404.
      if (error instanceof Refused) return [];
      throw error;
    });
  const { packageCache } = workspace;
  const toolchains: Toolchains = {};
  for (const settings of all) {
    const { name } = settings.architecture;
    if (!architectures.includes(name)) continue;
    try {
      toolchains[name] = await workspace.withFolder("toolchain", (workFolder) =>
        defaultToolVersions({ settings, sandbox, hidden, workFolder, packageCache, signal }),
      );
    } catch (error) {
      signal.throwIfAborted();
      log.warn(`Could not examine the toolchain for ${name}: ${messageOf(error)}`);
    }
  }
  return toolchains;
}
