import type { IncomingHttpHeaders } from "node:http";
import type { ForgeName } from "../config/forges.ts";
import type { Secret } from "../lib/system/secret.ts";
import type { ForgeApi, OpenPull } from "./api-types.ts";

/** A webhook request, with its body as the bytes that were received. */
export interface HookRequest {
  headers: IncomingHttpHeaders;
  body: Buffer;
}

/** A webhook delivery in a form common to all forges. Code outside this folder never sees a forge's own payload. */
export type HookEvent =
  | { kind: "push"; branch: string; commit: string }
  /** A new tag, by its short name, or that of a published release. */
  | { kind: "tag"; tag: string }
  | (OpenPull & {
      kind: "pull-request";
      /** `update`: opened, reopened, new commits or another base. `close`: closed or merged. */
      action: "update" | "close";
      base: string;
    })
  | { kind: "ignored"; reason: string }
  | { kind: "malformed"; reason: string };

export interface ApiAddress {
  apiUrl: string;
  project: string;
}

/** Where a forge's API is, and how to open a client for it. */
export interface ApiAccess {
  /** The API's path on a self-hosted forge, such as `/api/v1`. */
  path: string;
  /**
   * The API URLs of public instances, by the host of the git URL. For other hosts, none can be derived from an SSH URL.
   */
  hosted: Record<string, string>;
  /**
   * Set if projects lie in nested groups or can be named by a numeric id, as in GitLab.
   * Otherwise they are `owner/name`.
   */
  hasGroups?: true;
  /** The user name that git must send with a token, if it matters. */
  gitUser?: string;
  /** What the token must be given, in the forge's own words. It completes the sentence "The token needs ...". */
  tokenNeeds: string;
  open(address: ApiAddress, token: Secret): ForgeApi;
}

export interface Forge {
  name: ForgeName;
  /**
   * The header that names the event. A request is taken to come from the first forge in the registry whose header
   * it has.
   */
  eventHeader: string;
  /** The events to choose for the recipe repository's webhook, as the forge's settings name them. */
  eventsToSend: string[];
  deliveryId(request: HookRequest): string | undefined;
  /** Checks the request's signature or token. Must compare in constant time, and use the bytes as received. */
  verify(request: HookRequest, secret: Secret): boolean;
  /** Called only on verified requests. An event that is of no use is `ignored`, never `malformed`. */
  parse(event: string, request: HookRequest): HookEvent;
  /** For commit statuses and pull requests, if it has an API for them. */
  api?: ApiAccess;
}
