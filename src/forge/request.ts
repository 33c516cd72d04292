import { createHmac, timingSafeEqual } from "node:crypto";
import { z } from "zod";
import type { Secret } from "../config/secret.ts";
import type { HookEvent, HookRequest } from "./forge.ts";

export function headerOf({ headers }: HookRequest, name: string): string | undefined {
  const value = headers[name];
  return typeof value === "string" && value !== "" ? value : undefined;
}

export function hasHmac(hex: string | undefined, signed: Buffer, secret: Secret): boolean {
  if (hex === undefined || !/^[0-9a-f]{64}$/i.test(hex)) return false;
  return timingSafeEqual(
    Buffer.from(hex, "hex"),
    createHmac("sha256", secret.reveal()).update(signed).digest(),
  );
}

/** The JSON of a delivery: its body, or the field `payload` of a form. */
export function payloadOf(request: HookRequest): Buffer {
  const isForm = /^application\/x-www-form-urlencoded/i.test(headerOf(request, "content-type") ?? "");
  const field = isForm ? new URLSearchParams(request.body.toString()).get("payload") : null;
  return field === null ? request.body : Buffer.from(field);
}

const pushSchema = z.object({ ref: z.string(), after: z.string().regex(/^([0-9a-f]{40}|[0-9a-f]{64})$/) });
const BRANCH_PREFIX = "refs/heads/";

/** Every forge names the ref and its new commit the same way. */
export function parsePush(request: HookRequest): HookEvent {
  let json: unknown;
  try {
    json = JSON.parse(payloadOf(request).toString());
  } catch {
    return {
      kind: "malformed",
      reason: "The body is not JSON. Set the webhook's content type to application/json.",
    };
  }
  const push = pushSchema.safeParse(json).data;
  if (!push) return { kind: "malformed", reason: "A push must have `ref`, and a commit id in `after`." };
  if (/^0+$/.test(push.after)) return { kind: "ignored", reason: "The push deletes a branch or tag." };
  if (!push.ref.startsWith(BRANCH_PREFIX)) return { kind: "ignored", reason: "The push is not to a branch." };
  return { kind: "push", branch: push.ref.slice(BRANCH_PREFIX.length), commit: push.after };
}

export function unusedEvent(event: string): HookEvent {
  return { kind: "ignored", reason: `The event ${event} starts no work.` };
}
