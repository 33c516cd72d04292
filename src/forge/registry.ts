import type { Forge } from "./forge.ts";
import { gitea } from "./gitea/index.ts";
import { github } from "./github/index.ts";

/** In the order of detection: Gitea sends GitHub's headers too. */
export const FORGES: readonly Forge[] = [gitea, github];
