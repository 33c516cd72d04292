import { z } from "zod";
import type { ForgeName } from "../../config/forges.ts";
import { COMMON_READERS, parserOf, refName } from "../events.ts";
import type { Forge } from "../forge.ts";
import {
  isSameRepository,
  type PullFacts,
  pullNumber,
  pullRequestReader,
  repository,
} from "../pull-events.ts";
import { hasHmac, headerOf, payloadOf } from "../request.ts";

/** Gitea and Forgejo descend from Gogs. Their webhooks differ in the headers' names and in pull requests. */
export function likeGogs(name: ForgeName, pullFacts: z.ZodType<PullFacts>): Forge {
  return {
    name,
    eventHeader: `x-${name}-event`,
    eventsToSend: ["Push", "Pull request"],
    deliveryId: (request) => headerOf(request, `x-${name}-delivery`),
    // For a form-encoded delivery, these forges sign the decoded `payload` field rather than the body.
    verify: (request, secret) =>
      hasHmac(headerOf(request, `x-${name}-signature`), payloadOf(request), secret),
    parse: parserOf({ ...COMMON_READERS, pull_request: pullRequestReader(pullFacts) }),
  };
}

export const gogs = likeGogs(
  "gogs",
  z
    .object({
      number: pullNumber,
      pull_request: z.object({
        state: z.string().optional(),
        base_branch: refName,
        base_repo: repository,
        head_repo: repository,
      }),
    })
    .transform(({ number, pull_request: pull }) => ({
      number,
      state: pull.state,
      base: pull.base_branch,
      commit: null,
      isTrusted: isSameRepository(pull.base_repo?.id, pull.head_repo?.id),
    })),
);
