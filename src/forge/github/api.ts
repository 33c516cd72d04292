import { z } from "zod";
import type { Secret } from "../../lib/system/secret.ts";
import type { CommitStatus, ForgeApi, PullRequest } from "../api-types.ts";
import { Client } from "../client.ts";
import type { ApiAddress } from "../forge.ts";
import { pullNumber, pullRef, repository } from "../pull-events.ts";
import { fitPull, type ListedPull, onlyFrom, openOrReuse, textOrEmpty } from "../pulls.ts";
import { fitLine } from "../text.ts";

const LONGEST_BODY = 65_536;

/** The fields of a pull request that Gitea has copied from GitHub. */
export const commonPull = z.object({
  number: pullNumber,
  state: z.enum(["open", "closed"]),
  merged: z.boolean().nullish(),
  merged_at: z.string().nullish(),
  title: textOrEmpty,
  body: textOrEmpty,
  html_url: textOrEmpty,
  head: z.object({ ref: textOrEmpty, repo: repository }),
  base: z.object({ repo: repository }),
});

export function pullOf(json: z.infer<typeof commonPull>): PullRequest {
  const { number, title, body, html_url: url } = json;
  const state = json.merged || json.merged_at ? "merged" : json.state;
  return { number, state, title, body, ref: pullRef("pull", number), url };
}

/** How one forge's API differs from the others that are modelled on GitHub's. */
export interface Dialect {
  tokenPrefix: string;
  listedPull: z.ZodType<ListedPull>;
  fitStatusText(text: string, field: "context" | "description"): string;
  listPulls(
    client: Client,
    branch: string,
    state: "open" | "all",
    signal: AbortSignal,
  ): Promise<PullRequest[]>;
}

export function apiLikeGithub({ apiUrl, project }: ApiAddress, token: Secret, dialect: Dialect): ForgeApi {
  const tokenHeader = { name: "authorization", prefix: dialect.tokenPrefix };
  const client = new Client({ apiUrl, projectPath: `repos/${project}`, token, tokenHeader });
  return {
    readProject: (signal) => client.readProject(signal).then(() => project),
    setStatus(status, signal) {
      const path = `/statuses/${encodeURIComponent(status.commit)}`;
      return client.send({ method: "POST", path, body: statusBody(status, dialect), signal });
    },
    pullRequestsFrom: (branch, signal) => dialect.listPulls(client, branch, "all", signal),
    openPullRequest(pull, signal) {
      const body = { head: pull.head, base: pull.base, ...fitPull(pull, LONGEST_BODY) };
      return openOrReuse(
        () => client.read(dialect.listedPull, { method: "POST", path: "/pulls", body, signal }),
        () => dialect.listPulls(client, pull.head, "open", signal),
      );
    },
    async updatePullRequest(number, change, signal) {
      const body = { ...fitPull(change, LONGEST_BODY), state: change.state };
      return (
        await client.read(dialect.listedPull, { method: "PATCH", path: `/pulls/${number}`, body, signal })
      ).pull;
    },
  };
}

function statusBody({ state, context, description, url }: CommitStatus, { fitStatusText }: Dialect): object {
  return {
    state: state === "cancelled" ? "error" : state,
    context: fitStatusText(context, "context"),
    description: fitStatusText(description, "description"),
    target_url: url,
  };
}

const STATUS_LIMITS = { context: 255, description: 140 };

const listedPull = commonPull.transform((json) => ({
  pull: pullOf(json),
  ownBranch: json.head.repo?.id === json.base.repo?.id ? json.head.ref : undefined,
}));

export function githubApi(address: ApiAddress, token: Secret): ForgeApi {
  const [owner] = address.project.split("/");
  return apiLikeGithub(address, token, {
    tokenPrefix: "Bearer ",
    listedPull,
    // GitHub refuses a status with a character of four bytes, such as an emoji.
    fitStatusText: (text, field) => fitLine(text.replace(/[^\0-\uffff]/gu, "\ufffd"), STATUS_LIMITS[field]),
    listPulls(client, branch, state, signal) {
      const query = { state, head: `${owner}:${branch}`, per_page: "100" };
      return client.list(onlyFrom(branch, listedPull), { path: "/pulls", query, signal });
    },
  });
}
