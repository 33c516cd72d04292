import { COMMON_READERS, parserOf } from "../events.ts";
import type { Forge } from "../forge.ts";
import { pullRequestReader } from "../pull-events.ts";
import { hasHmac, headerOf } from "../request.ts";
import { githubApi } from "./api.ts";
import { pullFacts } from "./pull-facts.ts";

const HOSTED_API = "https://api.github.com";

export const github: Forge = {
  name: "github",
  eventHeader: "x-github-event",
  eventsToSend: ["Pushes", "Pull requests"],
  deliveryId: (request) => headerOf(request, "x-github-delivery"),
  verify: (request, secret) =>
    hasHmac(headerOf(request, "x-hub-signature-256")?.match(/^sha256=(.*)/)?.[1], request.body, secret),
  parse: parserOf({ ...COMMON_READERS, pull_request: pullRequestReader(pullFacts) }),
  api: {
    path: "/api/v3",
    hosted: { "github.com": HOSTED_API, "www.github.com": HOSTED_API, "ssh.github.com": HOSTED_API },
    // GitHub App tokens work only with this user name.
    gitUser: "x-access-token",
    tokenNeeds: "write access to Commit statuses, Pull requests and Contents, or else the classic scope repo",
    open: githubApi,
  },
};
