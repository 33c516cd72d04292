import { createHmac, randomUUID } from "node:crypto";
import { pullJson } from "./shapes.ts";

/** With this as its secret, GitLab signs a delivery instead of sending the secret along. */
export const SIGNING_TOKEN = `whsec_${Buffer.alloc(32, "key for tests").toString("base64")}`;

const ZEROS = "0".repeat(40);
const SOME_COMMIT = "1".repeat(40);

/**
 * `{ headers, body }` of a webhook as `forge` sends it. The event is one of:
 *
 * - `{ kind: "push", commit, branch = "main" }` and `{ kind: "deleted-branch", branch }`
 * - `{ kind: "tag", tag, by = "push" or "create" }`, `{ kind: "deleted-tag", tag }`, `{ kind: "release", tag }`
 * - `{ kind: "ping" }`: GitHub's own, and elsewhere an event of no use
 * - `{ kind: "pull-request", number, commit, action, from, head = "topic", base = "main" }`, where `action` is
 *   open (the default), reopen, push, retarget, edit, close or merge, and `from` is branch (the default), fork,
 *   deleted-fork or agit. A fake forge's pull request can be spread into it.
 * - `{ kind: "raw", name, json }`, with the event's name and the text of its payload
 */
export function delivery(forge, event, secret, { form = false, id = randomUUID(), now = Date.now() } = {}) {
  if (form && forge === "gitlab") throw new Error("GitLab sends no forms.");
  const [name, payload] = event.kind === "raw" ? [event.name] : EVENTS[event.kind](forge, event);
  const json = event.json ?? JSON.stringify(payload, null, 2);
  const body = form ? String(new URLSearchParams({ payload: json })) : json;
  const type = form ? "application/x-www-form-urlencoded" : "application/json";
  return {
    headers: { "content-type": type, ...HEADERS[forge]({ name, id, json, body, secret, now }) },
    body,
  };
}

const hmac = (key, text, encoding = "hex") => createHmac("sha256", key).update(text).digest(encoding);

const named = (forge, { name, id }) => ({ [`x-${forge}-event`]: name, [`x-${forge}-delivery`]: id });
const signed = (forge, sent) => ({
  ...named(forge, sent),
  [`x-${forge}-signature`]: hmac(sent.secret, sent.json),
});

const HEADERS = {
  github: (sent) => ({
    ...named("github", sent),
    "x-hub-signature-256": `sha256=${hmac(sent.secret, sent.body)}`,
  }),
  gogs: (sent) => ({ ...named("github", sent), ...signed("gogs", sent) }),
  gitea: (sent) => ({
    ...HEADERS.github({ ...sent, body: sent.json }),
    ...HEADERS.gogs(sent),
    ...signed("gitea", sent),
  }),
  forgejo: (sent) => ({ ...HEADERS.gitea(sent), ...signed("forgejo", sent) }),
  gitlab({ name, id, body, secret, now }) {
    const headers = { "x-gitlab-event": name, "idempotency-key": id, "x-gitlab-webhook-uuid": randomUUID() };
    if (!secret.startsWith("whsec_"))
      return { ...headers, "x-gitlab-token": Buffer.from(secret).toString("latin1") };
    const timestamp = String(Math.floor(now / 1000));
    const signature = hmac(Buffer.from(secret.slice(6), "base64"), `${id}.${timestamp}.${body}`, "base64");
    return {
      ...headers,
      "webhook-id": id,
      "webhook-timestamp": timestamp,
      "webhook-signature": `v1,${signature}`,
    };
  },
};

function push(forge, ref, after) {
  const gitlabName = ref.startsWith("refs/tags/") ? "Tag Push Hook" : "Push Hook";
  return [forge === "gitlab" ? gitlabName : "push", { ref, before: "2".repeat(40), after, commits: [] }];
}

function refEvent(forge, name, type, short) {
  const full = `refs/${type === "tag" ? "tags" : "heads"}/${short}`;
  return [name, { ref: forge === "forgejo" ? full : short, ref_type: type }];
}

const EVENTS = {
  push: (forge, { branch = "main", commit }) => push(forge, `refs/heads/${branch}`, commit),
  "deleted-branch": (forge, { branch = "main" }) =>
    forge === "github" || forge === "gitlab"
      ? push(forge, `refs/heads/${branch}`, ZEROS)
      : refEvent(forge, "delete", "branch", branch),
  // Gogs tells of a tag only by `create`, and GitLab only by a push.
  tag: (forge, { tag, by = "push", commit = SOME_COMMIT }) =>
    forge === "gogs" || (by === "create" && forge !== "gitlab")
      ? refEvent(forge, "create", "tag", tag)
      : push(forge, `refs/tags/${tag}`, commit),
  "deleted-tag": (forge, { tag }) =>
    forge === "gogs" ? refEvent(forge, "delete", "tag", tag) : push(forge, `refs/tags/${tag}`, ZEROS),
  release: (forge, { tag, action, draft = false }) =>
    forge === "gitlab"
      ? ["Release Hook", { object_kind: "release", action: action ?? "create", tag }]
      : ["release", { action: action ?? "published", release: { tag_name: tag, draft } }],
  ping(forge) {
    if (forge === "github") return ["ping", { hook_id: 7 }];
    return forge === "gitlab" ? ["Issue Hook", { object_kind: "issue" }] : ["issues", { action: "opened" }];
  },
  "pull-request"(forge, { action = "open", ...pull }) {
    const state = { close: "closed", merge: "merged" }[action] ?? pull.state ?? "open";
    const json = pullJson(forge, { commit: SOME_COMMIT, ...pull, state });
    return forge === "gitlab" ? mergeRequest(action, json) : pullRequest(forge, action, json);
  },
};

function pullRequest(forge, action, json) {
  const fields = {
    open: { action: "opened" },
    reopen: { action: "reopened" },
    push: { action: forge === "github" ? "synchronize" : "synchronized" },
    retarget: {
      action: "edited",
      changes: forge === "github" ? { base: { ref: { from: "old" } } } : { ref: { from: "old" } },
    },
    edit: { action: "edited", changes: { title: { from: "Old" } } },
    close: { action: "closed" },
    merge: { action: "closed" },
  }[action];
  return ["pull_request", { ...fields, number: json.number, pull_request: json }];
}

function mergeRequest(action, { sha, ...json }) {
  const attributes = {
    ...json,
    last_commit: { id: sha },
    action: ["push", "retarget", "edit"].includes(action) ? "update" : action,
    ...(action === "push" && { oldrev: "2".repeat(40) }),
  };
  const changes = {
    retarget: { target_branch: { previous: "old", current: json.target_branch } },
    edit: { title: { previous: "Old", current: json.title } },
  }[action];
  return [
    "Merge Request Hook",
    { object_kind: "merge_request", object_attributes: attributes, changes: changes ?? {} },
  ];
}
