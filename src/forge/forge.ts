import type { IncomingHttpHeaders } from "node:http";
import type { Secret } from "../system/secret.ts";

/** A webhook request, with its body as the bytes that were received. */
export interface HookRequest {
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** What a delivery means. Nothing after intake sees a forge's payload. */
export type HookEvent =
  | { kind: "push"; branch: string; commit: string }
  /** A new tag, by its short name, or that of a published release. */
  | { kind: "tag"; tag: string }
  | {
      kind: "pull-request";
      number: number;
      /** `update`: opened, reopened, new commits or another base. `close`: closed or merged. */
      action: "update" | "close";
      base: string;
      commit: string | null;
      /** What to fetch from the base repository. */
      ref: string;
      /** The payload proves that the head is a branch of the base repository. */
      isTrusted: boolean;
    }
  | { kind: "ignored"; reason: string }
  | { kind: "malformed"; reason: string };

export interface Forge {
  name: string;
  /** Names the event. Its presence tells this forge from those after it in the registry. */
  eventHeader: string;
  deliveryId(request: HookRequest): string | undefined;
  /** Must take constant time, and work on the bytes received. */
  verify(request: HookRequest, secret: Secret): boolean;
  /** Called only on verified requests. An event that is of no use is `ignored`, never `malformed`. */
  parse(event: string, request: HookRequest): HookEvent;
}
