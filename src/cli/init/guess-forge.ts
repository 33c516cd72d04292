import { FORGE_NAMES, type ForgeName } from "../../config/forges.ts";
import type { RepositoryConfig } from "../../config/load.ts";
import { apiAddressOf } from "../../forge/address.ts";
import type { ApiAddress } from "../../forge/forge.ts";
import { apiAccessOf } from "../../forge/registry.ts";
import { proxiedFetch } from "../../lib/http/fetch.ts";
import { UserError } from "../../lib/system/errors.ts";

export interface ForgeGuess extends Partial<ApiAddress> {
  forge?: ForgeName | undefined;
}

const FORGE_BY_WORD = new Map<string, ForgeName>([
  ...FORGE_NAMES.map((name) => [name, name] as const),
  ["codeberg", "forgejo"],
]);

/**
 * How each forge's API answers an unauthenticated request. Forgejo also answers as Gitea does, so it is tried first.
 */
const PROBES: { forge: ForgeName; path: string; status: number; field: string }[] = [
  { forge: "forgejo", path: "../forgejo/v1/version", status: 200, field: "version" },
  { forge: "gitea", path: "version", status: 200, field: "version" },
  { forge: "gitlab", path: "version", status: 401, field: "message" },
  { forge: "github", path: "meta", status: 200, field: "installed_version" },
];

/** Guesses the forge from the host's name, or else by probing its API without credentials. */
export async function guessForge(repository: RepositoryConfig, signal: AbortSignal): Promise<ForgeGuess> {
  const host = /^(?:\w+:\/\/)?(?:[^/@]*@)?([^/:]*)/.exec(repository.displayUrl)?.[1] ?? "";
  const named = host
    .toLowerCase()
    .split(/[.-]/)
    .map((word) => FORGE_BY_WORD.get(word))
    .find(Boolean);
  const forge = named ?? (await probe(repository, signal));
  return { forge, ...addressOf(forge, repository) };
}

async function probe(repository: RepositoryConfig, signal: AbortSignal): Promise<ForgeName | undefined> {
  for (const { forge, path, status, field } of PROBES) {
    const address = addressOf(forge, repository);
    if (!address) continue;
    const answer = await proxiedFetch(new URL(path, `${address.apiUrl}/`), { signal })
      .then(async (response) => ({ status: response.status, body: Object(await response.json()) }))
      .catch(() => undefined);
    if (answer?.status === status && field in answer.body) return forge;
  }
  return undefined;
}

function addressOf(forge: ForgeName | undefined, repository: RepositoryConfig): ApiAddress | undefined {
  const api = apiAccessOf(forge);
  try {
    return api && apiAddressOf(api, repository);
  } catch (error) {
    if (error instanceof UserError) return undefined;
    throw error;
  }
}
