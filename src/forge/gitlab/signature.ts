import { createHmac, timingSafeEqual } from "node:crypto";
import type { Secret } from "../../lib/system/secret.ts";
import type { HookRequest } from "../forge.ts";
import { headerOf } from "../request.ts";

/**
 * The greatest age of a signed request. Stored delivery ids stop a replay only until they are deleted; this limit
 * stops it afterwards.
 */
const TOLERANCE_SECONDS = 5 * 60;

/** Checks a signing token's signature, as Standard Webhooks defines it. */
export function hasSignature(request: HookRequest, secret: Secret): boolean {
  const key = Buffer.from(/^whsec_(.*)/.exec(secret.reveal())?.[1] ?? "", "base64");
  const id = headerOf(request, "webhook-id");
  const timestamp = headerOf(request, "webhook-timestamp") ?? "";
  const isRecent =
    /^\d+$/.test(timestamp) && Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS;
  if (key.length === 0 || id === undefined || !isRecent) return false;
  const digest = createHmac("sha256", key)
    .update(`${id}.${timestamp}.`)
    .update(request.body)
    .digest("base64");
  const expected = Buffer.from(`v1,${digest}`);
  return (headerOf(request, "webhook-signature") ?? "")
    .split(" ")
    .map((signature) => Buffer.from(signature))
    .some((signature) => signature.length === expected.length && timingSafeEqual(signature, expected));
}
