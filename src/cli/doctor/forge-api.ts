import { whyNoApi } from "../../config/forges.ts";
import type { RepositoryConfig } from "../../config/load.ts";
import { openForgeApi } from "../../forge/api.ts";

/**
 * Checks that the token can read the project.
 * Write access is not tested, since that would change something on the forge.
 */
export async function checkForgeApi(config: RepositoryConfig, signal: AbortSignal): Promise<string> {
  const api = openForgeApi(config);
  if (api) return `The token can read ${await api.readProject(signal)}.`;
  const lack = whyNoApi(config.forge);
  if (lack) return `${lack} for commit statuses or pull requests.`;
  if (config.apiUrl ?? config.project) throw new Error("The API needs both forge and token: set them.");
  return "Without forge, the token serves git alone: no commit statuses are set.";
}
