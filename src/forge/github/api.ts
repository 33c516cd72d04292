import { z } from "zod";
import type { Secret } from "../../lib/system/secret.ts";
import type { CommitStatus, ForgeApi, PullRequest } from "../api-types.ts";
import { Client, NO_COMMIT } from "../client.ts";
import { Comments } from "../comments.ts";
import type { ApiAddress } from "../forge.ts";
import { type PullFacts, pullNumber, pullRef, repository } from "../pull-events.ts";
import {
  fitPull,
  type ListedPull,
  onlyFrom,
  onlyOpenInto,
  openOrReuse,
  readIsOpen,
  textOrEmpty,
} from "../pulls.ts";
import { fitLine, fitText } from "../text.ts";
import { pullFacts } from "./pull-facts.ts";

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
  /** Reads the payload of a `pull_request` webhook. */
  pullFacts: z.ZodType<PullFacts>;
  /** The answers to a commit status that mean that the token may not set one. */
  statusDenials: number[];
  commentsQuery: Record<string, string>;
  /** A forge may not know `head` or `base`, so `wanted` must apply them too. */
  listPulls<Item extends { number: number }>(
    client: Client,
    wanted: z.ZodType<Item | null>,
    filter: { state: "open" | "all"; head?: string; base?: string },
    signal: AbortSignal,
  ): Promise<Item[]>;
}

export function apiLikeGithub({ apiUrl, project }: ApiAddress, token: Secret, dialect: Dialect): ForgeApi {
  const tokenHeader = { name: "authorization", prefix: dialect.tokenPrefix };
  const client = new Client({ apiUrl, projectPath: `repos/${project}`, token, tokenHeader });
  const comments = new Comments(client, {
    listPath: (pull) => `/issues/${pull}/comments`,
    itemPath: (_pull, comment) => `/issues/comments/${comment}`,
    listQuery: dialect.commentsQuery,
    editMethod: "PATCH",
    fitBody: (text) => fitText(text, LONGEST_BODY),
  });
  // The API's pull request is read as a webhook's payload, so that one piece of code decides on trust.
  const facts = z
    .looseObject({ number: pullNumber })
    .transform((json): unknown => ({ number: json.number, pull_request: json }))
    .pipe(dialect.pullFacts);
  const listFrom = (head: string, state: "open" | "all", signal: AbortSignal) =>
    dialect.listPulls(client, onlyFrom(head, dialect.listedPull), { state, head }, signal);
  return {
    readProject: (signal) => client.readProject(signal).then(() => project),
    deniedWrites: (signal) => deniedWrites(client, dialect, signal),
    setStatus(status, signal) {
      const path = `/statuses/${encodeURIComponent(status.commit)}`;
      return client.send({ method: "POST", path, body: statusBody(status, dialect), signal });
    },
    pullRequestsFrom: (branch, signal) => listFrom(branch, "all", signal),
    openPullRequest(pull, signal) {
      const body = { head: pull.head, base: pull.base, ...fitPull(pull, LONGEST_BODY) };
      return openOrReuse(
        () => client.read(dialect.listedPull, { method: "POST", path: "/pulls", body, signal }),
        () => listFrom(pull.head, "open", signal),
      );
    },
    async updatePullRequest(number, change, signal) {
      const body = { ...fitPull(change, LONGEST_BODY), state: change.state };
      return (
        await client.read(dialect.listedPull, { method: "PATCH", path: `/pulls/${number}`, body, signal })
      ).pull;
    },
    openPullRequests: (base, signal) =>
      dialect.listPulls(client, onlyOpenInto(base, "pull", facts), { state: "open", base }, signal),
    isOpen: (number, base, signal) => readIsOpen(client, facts, { path: `/pulls/${number}`, base, signal }),
    ensureComment: (number, comment, signal) => comments.ensure(number, comment, signal),
  };
}

/** Every permission is false for a GitHub App, which has no role. */
const mayOnlyRead = z
  .object({ permissions: z.object({ pull: z.boolean(), push: z.boolean() }).optional().catch(undefined) })
  .transform(({ permissions }) => permissions?.pull && !permissions.push);

async function deniedWrites(client: Client, dialect: Dialect, signal: AbortSignal): Promise<string[]> {
  if (await client.read(mayOnlyRead, { method: "GET", path: "", signal }))
    return ["commit statuses", "branches"];
  // The project tells only the user's role. The token's own scopes show only when it writes.
  const status = {
    method: "POST",
    path: `/statuses/${NO_COMMIT}`,
    body: { state: "pending" },
    signal,
  } as const;
  const mayNotEdit = (path: string) =>
    client.isDenied({ method: "PATCH", path, body: { body: "None" }, signal }, 403);
  return [
    ...((await client.isDenied(status, ...dialect.statusDenials)) ? ["commit statuses"] : []),
    ...((await mayNotEdit("/pulls/0")) ? ["pull requests"] : []),
    ...((await mayNotEdit("/issues/comments/0")) ? ["comments"] : []),
  ];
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
    pullFacts,
    // A classic token without the right gets 404, while an unknown commit gets 422.
    statusDenials: [403, 404],
    commentsQuery: { per_page: "100" },
    listPulls(client, wanted, { head, ...filter }, signal) {
      const query = { ...filter, ...(head && { head: `${owner}:${head}` }), per_page: "100" };
      return client.list(wanted, { path: "/pulls", query, signal });
    },
  });
}
