import type { IncomingHttpHeaders } from "node:http";
import type { Secret } from "../config/secret.ts";

/** A webhook request, with its body as the bytes that were received. */
export interface HookRequest {
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** What a delivery means. Nothing after intake sees a forge's payload. */
export type HookEvent =
  | { kind: "push"; branch: string; commit: string }
  | { kind: "ignored"; reason: string }
  | { kind: "malformed"; reason: string };

export interface Forge {
  name: string;
  /** Names the event. Its presence tells this forge from those after it in the registry. */
  eventHeader: string;
  deliveryHeader: string;
  /** Must take constant time, and work on the bytes received. */
  verify(request: HookRequest, secret: Secret): boolean;
  /** Called only on verified requests. An event that is of no use is `ignored`, never `malformed`. */
  parse(event: string, request: HookRequest): HookEvent;
}
