import { createHmac } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { delivery, FORGE_NAMES, SIGNING_TOKEN } from "../support/forges.ts";
import { COMMIT, receive, SECRET } from "./receive.ts";

const PUSH = { kind: "push", branch: "main", commit: COMMIT };
const PULL = { kind: "pull-request", number: 3 };

/** What the event means once `change` has edited its payload. */
function changed(forge, event, change) {
  const { headers, body } = delivery(forge, event, SECRET);
  const payload = JSON.parse(body);
  change(payload);
  const raw = { kind: "raw", name: headers[`x-${forge}-event`], json: JSON.stringify(payload) };
  return receive(delivery(forge, raw, SECRET)).event;
}

describe("GitLab's signing token", () => {
  const signed = (options) => delivery("gitlab", PUSH, SIGNING_TOKEN, options);
  const withHeaders = (sent, headers) =>
    receive({ ...sent, headers: { ...sent.headers, ...headers } }, SIGNING_TOKEN);

  test("signs the id and the timestamp too", () => {
    const sent = signed({ id: "id-1" });
    const later = String(Number(sent.headers["webhook-timestamp"]) + 1);
    expect(withHeaders(sent, { "webhook-id": "id-2" }).event).toBe("unverified");
    expect(withHeaders(sent, { "webhook-timestamp": later }).event).toBe("unverified");
    expect(withHeaders(sent, { "idempotency-key": "id-2" })).toMatchObject({ id: "id-1", event: PUSH });
  });

  test.each([
    [-1, PUSH],
    [4, PUSH],
    [-6, "unverified"],
    [15, "unverified"],
  ])("with a timestamp %i minutes from now", (minutes, expected) => {
    expect(receive(signed({ now: Date.now() + minutes * 60_000 }), SIGNING_TOKEN).event).toEqual(expected);
  });

  test("may be one of several signatures, and come beside another secret token", () => {
    const sent = signed();
    const right = sent.headers["webhook-signature"];
    const several = `v1a,${btoa("x")} v1,${"é".repeat(44)} ${right}`;
    expect(withHeaders(sent, { "webhook-signature": several, "x-gitlab-token": "other" }).event).toEqual(
      PUSH,
    );
    expect(withHeaders(sent, { "webhook-signature": right.replace("v1", "v2") }).event).toBe("unverified");
  });

  test("is never an empty key, whatever the secret is", () => {
    const sent = delivery("gitlab", PUSH, "whsec_");
    for (const secret of ["whsec_", "whsec_!!", SECRET])
      expect(receive(sent, secret).event).toBe("unverified");
  });
});

test("a form is signed as its own forge does it, not as the others do", () => {
  const github = delivery("github", PUSH, SECRET, { form: true });
  const gitea = delivery("gitea", PUSH, SECRET, { form: true });
  const overBody = createHmac("sha256", SECRET).update(gitea.body).digest("hex");
  github.headers["x-hub-signature-256"] = gitea.headers["x-hub-signature-256"];
  gitea.headers["x-gitea-signature"] = overBody;
  expect([receive(github).event, receive(gitea).event]).toEqual(["unverified", "unverified"]);
});

test("signed JSON that is labelled as a form is still read as JSON", () => {
  const note = `&payload=${encodeURIComponent(JSON.stringify({ ref: "refs/tags/v9", after: COMMIT }))}&`;
  const json = JSON.stringify({ ref: "refs/heads/main", after: COMMIT, note });
  const sent = delivery("github", { kind: "raw", name: "push", json }, SECRET);
  sent.headers["content-type"] = "application/x-www-form-urlencoded";
  expect(receive(sent).event).toEqual(PUSH);
});

test.each([
  ["github", "no repositories", ({ pull_request: { base, head } }) => delete base.repo && delete head.repo],
  ["github", "no ids", ({ pull_request: { base, head } }) => delete base.repo.id && delete head.repo.id],
  ["gitea", "no label", ({ pull_request: { head } }) => delete head.label],
  ["gitea", "a null head repository", ({ pull_request: { head } }) => Object.assign(head, { repo: null })],
  ["gitea", "ids that disagree", ({ pull_request: { head } }) => Object.assign(head.repo, { id: 2 })],
  ["forgejo", "AGit's flow and a label", ({ pull_request }) => Object.assign(pull_request, { flow: 1 })],
  ["gogs", "no repositories", ({ pull_request: pull }) => delete pull.base_repo && delete pull.head_repo],
  [
    "gitlab",
    "ids of zero",
    (json) => Object.assign(json.object_attributes, { source_project_id: 0, target_project_id: 0 }),
  ],
])("a pull request of %s with %s is not trusted", (forge, _, change) => {
  expect(changed(forge, PULL, change)).toMatchObject({ ...PULL, isTrusted: false });
});

test("an AGit pull request is not trusted when only GitHub's headers are left", () => {
  const sent = delivery("gitea", { ...PULL, from: "agit" }, SECRET);
  const headers = Object.entries(sent.headers).filter(([name]) => !/gitea|gogs/.test(name));
  expect(receive({ ...sent, headers: Object.fromEntries(headers) })).toMatchObject({
    forge: "github",
    event: { ...PULL, isTrusted: false },
  });
});

test("a draft release, a new branch's create and a push of notes are ignored", () => {
  const events = [
    receive(delivery("gitea", { kind: "release", tag: "v1", draft: true }, SECRET)).event,
    changed("gogs", { kind: "tag", tag: "v1" }, (json) => Object.assign(json, { ref_type: "branch" })),
    changed("github", PUSH, (json) => Object.assign(json, { ref: "refs/notes/commits" })),
  ];
  expect(events.map(({ kind }) => kind)).toEqual(["ignored", "ignored", "ignored"]);
});

test("no value in any field makes a parser throw, or a fork trusted", () => {
  const fieldsOf = (value) =>
    Object.entries(value).flatMap(([key, inner]) => [
      [value, key],
      ...(inner && typeof inner === "object" ? fieldsOf(inner) : []),
    ]);
  const events = [
    PUSH,
    { ...PULL, from: "fork" },
    { kind: "release", tag: "v1" },
    { kind: "tag", tag: "v1", by: "create" },
  ];
  const cases = [fc.constantFrom(...FORGE_NAMES), fc.constantFrom(...events), fc.nat(), fc.jsonValue()];
  const property = fc.property(...cases, (forge, event, at, value) => {
    const meaning = changed(forge, event, (payload) => {
      const fields = fieldsOf(payload);
      const [holder, key] = fields[at % fields.length];
      holder[key] = value;
    });
    expect(["ignored", "malformed", event.kind.replace("release", "tag")]).toContain(meaning.kind);
    expect(meaning.isTrusted).not.toBe(true);
  });
  fc.assert(property, { numRuns: 200 });
});
