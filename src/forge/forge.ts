import type { IncomingHttpHeaders } from "node:http";
import type { ForgeName } from "../config/forges.ts";
import type { Secret } from "../lib/system/secret.ts";
import type { ForgeApi } from "./api-types.ts";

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

export interface ApiAddress {
  apiUrl: string;
  project: string;
}

/** Where a forge's API is, and how to speak it. */
export interface ApiAccess {
  /** Below a self-hosted forge's address. */
  path: string;
  /** By the host of a git URL. Of any other host, an SSH URL does not tell where the API is. */
  hosted: Record<string, string>;
  /** Projects lie in groups of any depth, or go by a number. Otherwise they are `owner/name`. */
  hasGroups?: true;
  /** The user name that git must send with a token, if it matters. */
  gitUser?: string;
  open(address: ApiAddress, token: Secret): ForgeApi;
}

export interface Forge {
  name: ForgeName;
  /** Names the event. Its presence tells this forge from those after it in the registry. */
  eventHeader: string;
  deliveryId(request: HookRequest): string | undefined;
  /** Must take constant time, and work on the bytes received. */
  verify(request: HookRequest, secret: Secret): boolean;
  /** Called only on verified requests. An event that is of no use is `ignored`, never `malformed`. */
  parse(event: string, request: HookRequest): HookEvent;
  /** For commit statuses and pull requests, if it has an API for them. */
  api?: ApiAccess;
}
