import type { ApiAccess, Forge } from "./forge.ts";
import { forgejo, gitea } from "./gitea/index.ts";
import { github } from "./github/index.ts";
import { gitlab } from "./gitlab/index.ts";
import { gogs } from "./gogs/index.ts";

/** In the order of detection: Forgejo sends Gitea's headers too, Gitea those of Gogs, and all three GitHub's. */
export const FORGES: readonly Forge[] = [forgejo, gitea, gogs, gitlab, github];

export function forgeNamed(name: string | undefined): Forge | undefined {
  return FORGES.find((forge) => forge.name === name);
}

export function apiAccessOf(name: string | undefined): ApiAccess | undefined {
  return forgeNamed(name)?.api;
}
