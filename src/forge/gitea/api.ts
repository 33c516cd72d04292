import { z } from "zod";
import type { Secret } from "../../lib/system/secret.ts";
import type { ForgeApi } from "../api-types.ts";
import { isRejection } from "../failure.ts";
import type { ApiAddress } from "../forge.ts";
import { apiLikeGithub, commonPull, pullOf } from "../github/api.ts";
import { onlyFrom } from "../pulls.ts";
import { fitLine } from "../text.ts";

const LONGEST_STATUS_TEXT = 255;
const repoId = { repo_id: z.number().optional() };

const listedPull = commonPull
  .extend({
    head: commonPull.shape.head.extend({ ...repoId, label: z.string().optional() }),
    base: commonPull.shape.base.extend(repoId),
  })
  .transform((json) => ({
    pull: pullOf(json),
    // `label` keeps the branch's name after it is deleted, while `ref` becomes refs/pull/N/head. For AGit it is empty.
    ownBranch: json.head.repo_id === json.base.repo_id ? (json.head.label ?? json.head.ref) : undefined,
  }));

/** The API client for Gitea and Forgejo. */
export function giteaApi(address: ApiAddress, token: Secret): ForgeApi {
  return apiLikeGithub(address, token, {
    tokenPrefix: "token ",
    listedPull,
    fitStatusText: (text) => fitLine(text, LONGEST_STATUS_TEXT),
    async listPulls(client, branch, state, signal) {
      // There is no filter by head, and a pull request that the forge cannot load is listed as null.
      const wanted = onlyFrom(branch, listedPull.nullable());
      try {
        return await client.list(wanted, { path: "/pulls", query: { state, limit: "50" }, signal });
      } catch (error) {
        if (!isRejection(error, 404)) throw error;
        // A repository with no commits gets the same answer as one that does not exist.
        const project = z.object({ empty: z.boolean().optional() });
        if ((await client.read(project, { method: "GET", path: "", signal })).empty) return [];
        throw error;
      }
    },
  });
}
