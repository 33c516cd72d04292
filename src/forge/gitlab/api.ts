import { z } from "zod";
import type { Secret } from "../../lib/system/secret.ts";
import type { CommitStatus, ForgeApi, PullRequestChange } from "../api-types.ts";
import { Client, NO_COMMIT } from "../client.ts";
import { Comments } from "../comments.ts";
import { isRejection } from "../failure.ts";
import type { ApiAddress } from "../forge.ts";
import { pullNumber, pullRef, repositoryId } from "../pull-events.ts";
import { fitPull, onlyFrom, onlyOpenInto, openOrReuse, readIsOpen, textOrEmpty } from "../pulls.ts";
import { fitLine, fitText } from "../text.ts";
import { pullFacts, REF_FOLDER } from "./pull-facts.ts";
import { withoutQuickActions } from "./quick-actions.ts";

const LONGEST_FIELD = 255;
/** GitLab's limit is 1 MiB, which this many characters cannot exceed in UTF-8. */
const LONGEST_BODY = 2 ** 18;
const PULLS = "/merge_requests";

const STATUS_STATES = {
  pending: "pending",
  success: "success",
  failure: "failed",
  error: "failed",
  cancelled: "canceled",
};
/** A merge request is `locked` while it is being merged. */
const PULL_STATES = { opened: "open", locked: "open", closed: "closed", merged: "merged" } as const;

const listedPull = z
  .object({
    iid: pullNumber,
    state: z.enum(["opened", "locked", "closed", "merged"]),
    title: textOrEmpty,
    description: textOrEmpty,
    web_url: textOrEmpty,
    source_branch: textOrEmpty,
    source_project_id: repositoryId,
    target_project_id: repositoryId,
  })
  .transform((json) => ({
    pull: {
      number: json.iid,
      state: PULL_STATES[json.state],
      title: json.title,
      body: json.description,
      ref: pullRef(REF_FOLDER, json.iid),
      url: json.web_url,
    },
    ownBranch: json.source_project_id === json.target_project_id ? json.source_branch : undefined,
  }));

export function gitlabApi({ apiUrl, project }: ApiAddress, token: Secret): ForgeApi {
  const projectPath = `projects/${encodeURIComponent(project)}`;
  const client = new Client({
    apiUrl,
    projectPath,
    token,
    tokenHeader: { name: "private-token", prefix: "" },
  });
  const comments = new Comments(client, {
    listPath: (pull) => `${PULLS}/${pull}/notes`,
    itemPath: (pull, note) => `${PULLS}/${pull}/notes/${note}`,
    listQuery: { sort: "asc", per_page: "100" },
    editMethod: "PUT",
    fitBody,
  });
  const listPulls = (branch: string, state: "opened" | "all", signal: AbortSignal) => {
    const query = { state, source_branch: branch, per_page: "100" };
    return client.list(onlyFrom(branch, listedPull), { path: PULLS, query, signal });
  };
  return {
    readProject: (signal) => client.readProject(signal).then(() => project),
    async deniedWrites(signal) {
      // One scope covers every write, and a role that may set a status may do the rest.
      const status = {
        method: "POST",
        path: `/statuses/${NO_COMMIT}`,
        body: { state: "pending" },
        signal,
      } as const;
      return (await client.isDenied(status, 403)) ? ["commit statuses"] : [];
    },
    setStatus: (status, signal) => setStatus(client, status, signal),
    pullRequestsFrom: (branch, signal) => listPulls(branch, "all", signal),
    openPullRequest(pull, signal) {
      const body = { source_branch: pull.head, target_branch: pull.base, ...textsOf(pull) };
      return openOrReuse(
        () => client.read(listedPull, { method: "POST", path: PULLS, body, signal }),
        () => listPulls(pull.head, "opened", signal),
      );
    },
    async updatePullRequest(number, change, signal) {
      const body = { ...textsOf(change), state_event: change.state && "close" };
      return (await client.read(listedPull, { method: "PUT", path: `${PULLS}/${number}`, body, signal }))
        .pull;
    },
    openPullRequests(base, signal) {
      const query = { state: "opened", target_branch: base, per_page: "100" };
      return client.list(onlyOpenInto(base, REF_FOLDER, pullFacts), { path: PULLS, query, signal });
    },
    isOpen: (number, base, signal) =>
      readIsOpen(client, pullFacts, { path: `${PULLS}/${number}`, base, signal }),
    ensureComment: (number, comment, signal) => comments.ensure(number, comment, signal),
  };
}

async function setStatus(client: Client, status: CommitStatus, signal: AbortSignal): Promise<void> {
  const { commit, branch, sourceProject } = status;
  const path = `/statuses/${encodeURIComponent(commit)}`;
  const post = (body: object, root?: string) =>
    client.send({ method: "POST", root, path, body, signal }).catch((error) => {
      // GitLab answers "Cannot transition" if the commit status is already in that state, which is no failure.
      if (!isRejection(error, 400) || !error.message.includes("Cannot transition")) throw error;
    });
  if (sourceProject === undefined) return post(statusBody(status));
  try {
    await post(statusBody(status), `projects/${sourceProject}`);
  } catch (error) {
    if (!isRejection(error, 403, 404) || error.kind === "unavailable") throw error;
    const { id } = await client.read(z.object({ id: z.number() }), { method: "GET", path: "", signal });
    if (id === sourceProject) throw error;
    // The token may not write to the fork. In our project the status shows at least on the commit. Its ref names the
    // fork, or the status of a fork's `main` would count as the newest pipeline of ours.
    await post(statusBody({ ...status, branch: `forks/${sourceProject}/${branch ?? commit}` }));
  }
}

function statusBody({ state, context, description, url, branch }: CommitStatus): object {
  // A truncated URL or ref is useless, so one that is too long is left out.
  const ifFits = (text: string | undefined) => (text && text.length <= LONGEST_FIELD ? text : undefined);
  return {
    state: STATUS_STATES[state],
    name: fitLine(context, LONGEST_FIELD),
    description: fitLine(description, LONGEST_FIELD),
    target_url: ifFits(url),
    ref: ifFits(branch),
  };
}

function textsOf(pull: PullRequestChange): { title: string; description: string } {
  const { title, body } = fitPull(pull, LONGEST_BODY);
  return { title, description: fitBody(body) };
}

function fitBody(text: string): string {
  // Control codes go first, since one could hide a quick action. The escapes may make the text too long again.
  return fitText(withoutQuickActions(fitText(text, LONGEST_BODY)), LONGEST_BODY);
}
