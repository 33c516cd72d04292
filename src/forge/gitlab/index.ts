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
import { ONLY_METADATA, pullEvent } from "../pull-events.ts";
import { headerOf } from "../request.ts";
import { gitlabApi } from "./api.ts";
import { pullFacts, REF_FOLDER } from "./pull-facts.ts";
import { hasSignature } from "./signature.ts";

const HOSTED_API = "https://gitlab.com/api/v4";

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
  return payloadReader(z.object({ object_attributes: pullFacts }), ({ object_attributes: pull }) =>
    pullEvent(isUpdate ? "update" : "close", REF_FOLDER, pull),
  )(json);
});

const readRelease = payloadReader(z.object({ tag: refName }), ({ tag }) => ({ kind: "tag", tag }));

export const gitlab: Forge = {
  name: "gitlab",
  eventHeader: "x-gitlab-event",
  eventsToSend: ["Push events", "Merge request events"],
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
    tokenNeeds: "the scope api, and a role that may merge into the branch",
    open: gitlabApi,
  },
};
