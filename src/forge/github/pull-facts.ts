import { z } from "zod";
import { refName } from "../events.ts";
import { headCommit, isSameRepository, pullNumber, repository } from "../pull-events.ts";

export const pullFacts = z
  .object({
    number: pullNumber,
    pull_request: z.object({
      state: z.string().optional(),
      base: z.object({ ref: refName, repo: repository }),
      head: z.object({ sha: headCommit, label: z.string().nullish(), repo: repository }),
    }),
  })
  .transform(({ number, pull_request: { state, base, head } }) => ({
    number,
    state,
    base: base.ref,
    commit: head.sha,
    // An empty label marks an AGit pull request from Gitea,
    // which is read as GitHub if a proxy drops Gitea's own headers.
    isTrusted: isSameRepository(base.repo?.id, head.repo?.id) && head.label !== "",
  }));
