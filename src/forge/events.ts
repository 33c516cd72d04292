import { z } from "zod";
import type { Forge, HookEvent } from "./forge.ts";
import { payloadOf } from "./request.ts";

export type EventReader = (json: unknown) => HookEvent;

const BRANCH_PREFIX = "refs/heads/";
const TAG_PREFIX = "refs/tags/";

export const commitId = z.string().regex(/^([0-9a-f]{40}|[0-9a-f]{64})$/);
export const refName = z.string().regex(/^[^\0- \x7f]{1,1024}$/);

export function ignored(reason: string): HookEvent {
  return { kind: "ignored", reason };
}

/**
 * Makes a reader that validates the payload with `schema` and passes it to `read`. An invalid payload is `malformed`.
 */
export function payloadReader<Payload>(
  schema: z.ZodType<Payload>,
  read: (payload: Payload) => HookEvent,
): EventReader {
  return (json) => {
    const { data, error } = schema.safeParse(json);
    if (!error) return read(data);
    const field = error.issues[0]?.path.join(".");
    const fault = field ? `The payload's \`${field}\` is missing or wrong` : "The payload is not an object";
    return { kind: "malformed", reason: `${fault}. Use the forge's own payload, with no template.` };
  };
}

/** Makes a forge's `parse` function from a reader for each event that webhooksd handles. */
export function parserOf(readers: Record<string, EventReader>): Forge["parse"] {
  const byEvent = new Map(Object.entries(readers));
  return (event, request) => {
    if (event === "ping") return ignored("The ping arrived, and its signature is right.");
    if (event === "delete") return ignored("The event deletes a branch or tag.");
    const read = byEvent.get(event);
    if (!read) return ignored(`The event ${event} starts no work.`);
    let json: unknown;
    try {
      json = JSON.parse(payloadOf(request).toString());
    } catch {
      const reason = "The body is not JSON. Set the webhook's content type to application/json.";
      return { kind: "malformed", reason };
    }
    return read(json);
  };
}

/** Every forge names the ref and its new commit the same way. */
export const readPush = payloadReader(z.object({ ref: refName, after: commitId }), ({ ref, after }) => {
  if (/^0+$/.test(after)) return ignored("The push deletes a branch or tag.");
  if (ref.startsWith(TAG_PREFIX)) return { kind: "tag", tag: shortTag(ref) };
  if (!ref.startsWith(BRANCH_PREFIX)) return ignored("The push is not to a branch or tag.");
  return { kind: "push", branch: ref.slice(BRANCH_PREFIX.length), commit: after };
});

/**
 * Passes a payload to `read` only if its `field` has this value. Others are ignored, with `otherwise` as the reason.
 */
export function onlyWhen(field: string, value: string, read: EventReader, otherwise: string): EventReader {
  return payloadReader(z.looseObject({}), (json) =>
    json[field] === value ? read(json) : ignored(otherwise),
  );
}

export const NOT_A_NEW_RELEASE = "Only a release that has just been published starts work.";

/** Readers for the events that GitHub, Gitea, Forgejo and Gogs send in the same format. */
export const COMMON_READERS: Record<string, EventReader> = {
  push: readPush,
  create: onlyWhen(
    "ref_type",
    "tag",
    payloadReader(z.object({ ref: refName }), ({ ref }) => ({ kind: "tag", tag: shortTag(ref) })),
    "A new branch is noticed by its push.",
  ),
  release: onlyWhen(
    "action",
    "published",
    payloadReader(
      z.object({ release: z.object({ tag_name: refName, draft: z.boolean().nullish() }) }),
      ({ release }) => (release.draft ? ignored(NOT_A_NEW_RELEASE) : { kind: "tag", tag: release.tag_name }),
    ),
    NOT_A_NEW_RELEASE,
  ),
};

function shortTag(ref: string): string {
  return ref.startsWith(TAG_PREFIX) ? ref.slice(TAG_PREFIX.length) : ref;
}
