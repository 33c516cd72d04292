import { z } from "zod";
import { COMMON_READERS, parserOf, refName } from "../events.ts";
import type { Forge } from "../forge.ts";
import { headCommit, isSameRepository, pullNumber, pullRequestReader, repository } from "../pull-events.ts";
import { hasHmac, headerOf } from "../request.ts";
import { githubApi } from "./api.ts";

const HOSTED_API = "https://api.github.com";

const pullFacts = z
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

export const github: Forge = {
  name: "github",
  eventHeader: "x-github-event",
  deliveryId: (request) => headerOf(request, "x-github-delivery"),
  verify: (request, secret) =>
    hasHmac(headerOf(request, "x-hub-signature-256")?.match(/^sha256=(.*)/)?.[1], request.body, secret),
  parse: parserOf({ ...COMMON_READERS, pull_request: pullRequestReader(pullFacts) }),
  api: {
    path: "/api/v3",
    hosted: { "github.com": HOSTED_API, "www.github.com": HOSTED_API, "ssh.github.com": HOSTED_API },
    // GitHub App tokens work only with this user name.
    gitUser: "x-access-token",
    open: githubApi,
  },
};
