import { z } from "zod";
import type { Secret } from "../../lib/system/secret.ts";
import type { ForgeApi } from "../api-types.ts";
import { isRejection } from "../failure.ts";
import type { ApiAddress } from "../forge.ts";
import { apiLikeGithub, commonPull, pullOf } from "../github/api.ts";
import { fitLine } from "../text.ts";
import { pullFacts } from "./pull-facts.ts";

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

const flag = z.boolean().optional();
const takesNoPulls = z
  .object({ empty: flag, mirror: flag, has_pull_requests: flag })
  .transform((project) => project.empty || project.mirror || project.has_pull_requests === false);

/** The API client for Gitea and Forgejo. */
export function giteaApi(address: ApiAddress, token: Secret): ForgeApi {
  return apiLikeGithub(address, token, {
    tokenPrefix: "token ",
    listedPull,
    fitStatusText: (text) => fitLine(text, LONGEST_STATUS_TEXT),
    pullFacts,
    statusDenials: [403],
    // Comments are not paged.
    commentsQuery: {},
    async listPulls(client, wanted, { state, base }, signal) {
      // There is no filter by head, and older versions ignore the one by base.
      const query = { state, ...(base && { base_branch: base }), limit: "50" };
      try {
        // A pull request that the forge cannot load is listed as null.
        return await client.list(wanted.nullable(), { path: "/pulls", query, signal });
      } catch (error) {
        if (!isRejection(error, 404)) throw error;
        // A repository that cannot have pull requests gets the same answer as one that does not exist.
        if (await client.read(takesNoPulls, { method: "GET", path: "", signal })) return [];
        throw error;
      }
    },
  });
}
