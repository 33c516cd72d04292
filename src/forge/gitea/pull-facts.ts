import { z } from "zod";
import { refName } from "../events.ts";
import { headCommit, isSameRepository, pullNumber, repository, repositoryId } from "../pull-events.ts";

export const pullFacts = z
  .object({
    number: pullNumber,
    pull_request: z.object({
      state: z.string().optional(),
      flow: z.unknown().optional(),
      base: z.object({ ref: refName, repo_id: repositoryId }),
      head: z.object({
        sha: headCommit,
        label: z.string().nullish(),
        repo_id: repositoryId,
        repo: repository,
      }),
    }),
  })
  .transform(({ number, pull_request: { state, flow, base, head } }) => {
    // Through AGit, anyone who can read opens a pull request that names the base repository as its head.
    const isAgit = !head.label || Boolean(flow);
    const headIds = head.repo === undefined ? [head.repo_id] : [head.repo_id, head.repo?.id];
    const isTrusted = !isAgit && headIds.every((id) => isSameRepository(base.repo_id, id));
    return { number, state, base: base.ref, commit: head.sha, isTrusted };
  });
