import { z } from "zod";
import {
  ignored,
  NOT_A_NEW_RELEASE,
  onlyWhen,
  parserOf,
  payloadReader,
  readPush,
  refName,
} from "../events.ts";
import type { Forge } from "../forge.ts";
import {
  headCommit,
  isSameRepository,
  ONLY_METADATA,
  pullEvent,
  pullNumber,
  repositoryId,
} from "../pull-events.ts";
import { headerOf } from "../request.ts";
import { gitlabApi } from "./api.ts";
import { hasSignature } from "./signature.ts";

const HOSTED_API = "https://gitlab.com/api/v4";

const pullFacts = z
  .object({
    object_attributes: z.object({
      iid: pullNumber,
      state: z.string().optional(),
      target_branch: refName,
      last_commit: z.object({ id: headCommit }).nullish(),
      source_project_id: repositoryId,
      target_project_id: repositoryId,
    }),
  })
  .transform(({ object_attributes: pull }) => ({
    number: pull.iid,
    state: pull.state,
    base: pull.target_branch,
    commit: pull.last_commit?.id,
    isTrusted: isSameRepository(pull.target_project_id, pull.source_project_id),
  }));

const change = z.looseObject({
  // `action` is not required, because GitLab's "Test" button sends none.
  object_attributes: z.looseObject({}),
  changes: z.looseObject({}).nullish().catch(undefined),
});

const readMergeRequest = payloadReader(change, (json) => {
  const { action, oldrev } = json.object_attributes;
  const hasMoved = action === "update" && Boolean(oldrev || json.changes?.target_branch);
  const isUpdate = hasMoved || action === "open" || action === "reopen";
  if (!isUpdate && action !== "close" && action !== "merge") return ignored(ONLY_METADATA);
  return payloadReader(pullFacts, (pull) => pullEvent(isUpdate ? "update" : "close", "merge-requests", pull))(
    json,
  );
});

const readRelease = payloadReader(z.object({ tag: refName }), ({ tag }) => ({ kind: "tag", tag }));

export const gitlab: Forge = {
  name: "gitlab",
  eventHeader: "x-gitlab-event",
  // Both headers hold the same id. Only the first is signed, and older GitLab versions send only the second.
  deliveryId: (request) => headerOf(request, "webhook-id") ?? headerOf(request, "idempotency-key"),
  verify(request, secret) {
    const token = headerOf(request, "x-gitlab-token");
    // Node reads a header's bytes as Latin-1, and GitLab sends UTF-8.
    const hasToken = token !== undefined && secret.matches(Buffer.from(token, "latin1").toString());
    return hasToken || hasSignature(request, secret);
  },
  parse: parserOf({
    "Push Hook": readPush,
    "Tag Push Hook": readPush,
    "Release Hook": onlyWhen("action", "create", readRelease, NOT_A_NEW_RELEASE),
    "Merge Request Hook": readMergeRequest,
  }),
  api: {
    path: "/api/v4",
    hosted: { "gitlab.com": HOSTED_API, "altssh.gitlab.com": HOSTED_API },
    hasGroups: true,
    open: gitlabApi,
  },
};
