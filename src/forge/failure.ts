import { SendFailure, type SendFailureKind } from "../lib/system/send-failure.ts";

const MINUTE_MS = 60_000;
/** Caps the wait that a forge asks for, so that a wrong header cannot stop commit statuses for ever. */
const LONGEST_WAIT_MS = 24 * 60 * MINUTE_MS;

/** A forge's response with a status other than 2xx. */
export class Rejection extends SendFailure {
  readonly status: number;

  /** `explanation` is the forge's error message, already made safe to show. */
  constructor(apiUrl: string, { status, headers }: Response, explanation: string) {
    const isLimited = isRateLimit(status, headers, explanation);
    const [kind, mend] = isLimited ? (["unavailable", "it limits our rate"] as const) : meaningOf(status);
    const message = `${apiUrl} answered ${status}${explanation && ` (${explanation})`}${mend && `: ${mend}`}.`;
    super(kind, message, isLimited ? rateLimitWait(headers) : retryAfter(headers));
    this.status = status;
  }
}

export function isRejection(error: unknown, ...statuses: number[]): error is Rejection {
  return error instanceof Rejection && statuses.includes(error.status);
}

function meaningOf(status: number): [kind: SendFailureKind, mend: string] {
  if (status < 400)
    return ["unavailable", "redirects are not followed, so set api-url and project to the new place"];
  if (status === 401) return ["unavailable", "renew token"];
  // These statuses may concern only this request (a protected branch, a commit that has yet to arrive), not the
  // whole forge.
  if (status === 403) return ["not-yet", "give the token access to the project"];
  if (status === 404) return ["not-yet", "check api-url and project, and that the token can see the project"];
  if (status === 409 || status === 500) return ["not-yet", ""];
  return [status === 408 || status > 500 ? "unavailable" : "refused", ""];
}

function isRateLimit(status: number, headers: Headers, explanation: string): boolean {
  const hasSigns = headers.has("retry-after") || isQuotaSpent(headers) || /rate limit/i.test(explanation);
  return status === 429 || (status === 403 && hasSigns);
}

function isQuotaSpent(headers: Headers): boolean {
  return quotaHeader(headers, "remaining") === "0";
}

/** GitHub's rate limit headers start with `x-`, and GitLab's do not. */
function quotaHeader(headers: Headers, name: string): string | null {
  return headers.get(`x-ratelimit-${name}`) ?? headers.get(`ratelimit-${name}`);
}

function rateLimitWait(headers: Headers): number {
  const reset = isQuotaSpent(headers) ? Number(quotaHeader(headers, "reset") ?? Number.NaN) : Number.NaN;
  return retryAfter(headers) ?? waitUntil(reset * 1000, headers) ?? MINUTE_MS;
}

function retryAfter(headers: Headers): number | undefined {
  const value = headers.get("retry-after") ?? "";
  if (/^\d+$/.test(value)) return Math.min(Number(value) * 1000, LONGEST_WAIT_MS);
  return waitUntil(Date.parse(value), headers);
}

/** Milliseconds until `time`, measured from the response's Date header, since our clock may differ from the forge's. */
function waitUntil(time: number, headers: Headers): number | undefined {
  const wait = time - (Date.parse(headers.get("date") ?? "") || Date.now());
  return wait >= 0 ? Math.min(wait, LONGEST_WAIT_MS) : undefined;
}
