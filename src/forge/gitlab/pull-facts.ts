import { z } from "zod";
import { refName } from "../events.ts";
import { headCommit, isSameRepository, type PullFacts, pullNumber, repositoryId } from "../pull-events.ts";

export const REF_FOLDER = "merge-requests";

/** A merge request. A webhook names its head in `last_commit`, and the API in `sha`. */
export const pullFacts = z
  .object({
    iid: pullNumber,
    state: z.string().optional(),
    target_branch: refName,
    source_branch: refName.optional().catch(undefined),
    last_commit: z.object({ id: headCommit }).nullish(),
    sha: headCommit,
    source_project_id: repositoryId,
    target_project_id: repositoryId,
  })
  .transform(
    (pull): PullFacts => ({
      number: pull.iid,
      state: pull.state,
      base: pull.target_branch,
      commit: pull.last_commit?.id ?? pull.sha,
      isTrusted: isSameRepository(pull.target_project_id, pull.source_project_id),
      // Without its project, a fork's branch would be taken for the base project's branch of that name.
      ...(pull.source_project_id && {
        sourceProject: pull.source_project_id,
        sourceBranch: pull.source_branch,
      }),
    }),
  );
