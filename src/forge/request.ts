import { createHmac, timingSafeEqual } from "node:crypto";
import type { Secret } from "../lib/system/secret.ts";
import type { HookRequest } from "./forge.ts";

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
  // The content type is not signed, so also check that the body looks like a form. Otherwise a changed header
  // could make `&payload=` inside a signed JSON string the payload.
  const isForm =
    /^application\/x-www-form-urlencoded/i.test(headerOf(request, "content-type") ?? "") &&
    /^[\w.-]+=/.test(request.body.toString("latin1", 0, 100));
  const field = isForm ? new URLSearchParams(request.body.toString()).get("payload") : null;
  return field === null ? request.body : Buffer.from(field);
}
