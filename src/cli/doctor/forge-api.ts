import { whyNoApi } from "../../config/forges.ts";
import type { RepositoryConfig } from "../../config/load.ts";
import { openForgeApi } from "../../forge/api.ts";
import { apiAccessOf } from "../../forge/registry.ts";
import { listInWords } from "../../lib/system/words.ts";

/** Checks that the token can read the project and may write to it. Nothing on the forge is changed. */
export async function checkForgeApi(config: RepositoryConfig, signal: AbortSignal): Promise<string> {
  const api = openForgeApi(config);
  const needs = apiAccessOf(config.forge)?.tokenNeeds;
  if (api) {
    const project = await api.readProject(signal);
    const denied = await api.deniedWrites(signal);
    if (denied.length === 0) return `The token can read ${project}, and write to it.`;
    throw new Error(
      `The token can read ${project}, but cannot write ${listInWords(denied)}. It needs ${needs}.`,
    );
  }
  const lack = whyNoApi(config.forge);
  if (lack) return `${lack} for commit statuses or pull requests.`;
  if (config.apiUrl ?? config.project) throw new Error("The API needs both forge and token: set them.");
  return config.token
    ? "Without forge, the token serves git alone: no commit statuses are set."
    : `There is no token, so no commit statuses are set. One needs ${needs}.`;
}
