import { createHmac } from "node:crypto";
import type { WebhookTarget } from "../../config/notices.ts";
import { basicAuthorizationOf } from "../../lib/http/credentials.ts";
import { type HttpRequest, proxiedFetch } from "../../lib/http/fetch.ts";
import { ProxyError } from "../../lib/http/proxy-variables.ts";
import { SendFailure } from "../../lib/system/send-failure.ts";
import { withController } from "../../lib/system/signals.ts";
import { chatFieldsOf } from "./chat.ts";
import type { Notice } from "./notice.ts";

const TIMEOUT_MS = 30_000;
const LONGEST_RETRY_AFTER_MS = 3_600_000;
/**
 * Statuses that reject this particular notice, which is then dropped. Any other failure means that the receiver is
 * unavailable, and its notices are retried in order.
 */
const REFUSALS = [400, 409, 413, 415, 422];

/**
 * Posts a notice. Throws a SendFailure that quotes neither the URL nor the response's body,
 * since either may hold a token.
 */
export async function sendWebhook(
  target: WebhookTarget,
  notice: Notice,
  stopping: AbortSignal,
): Promise<void> {
  const body = JSON.stringify({ ...notice, ...chatFieldsOf(notice) });
  const url = new URL(target.url.reveal());
  const headers: Record<string, string> = {
    "content-type": "application/json",
    "user-agent": "webhooksd",
    "x-webhooksd-delivery": notice.id,
  };
  if (target.secret) {
    const signature = createHmac("sha256", target.secret.reveal()).update(body).digest("hex");
    headers["x-webhooksd-signature-256"] = `sha256=${signature}`;
  }
  const authorization = basicAuthorizationOf(url);
  if (authorization) headers.authorization = authorization;
  url.username = url.password = "";
  const response = await withController(
    stopping,
    ({ signal }) => post(url, { method: "POST", body, headers, signal }),
    TIMEOUT_MS,
  );
  if (!response.ok) throw failureOf(response);
}

async function post(url: URL, request: HttpRequest): Promise<Response> {
  try {
    const response = await proxiedFetch(url, request);
    await response.body?.cancel().catch(() => {});
    return response;
  } catch (error) {
    const isLate = request.signal.reason?.name === "TimeoutError";
    const cause = isLate ? `no answer in ${TIMEOUT_MS / 1000} seconds` : codeOf(error);
    throw new SendFailure("unavailable", `its url cannot be reached (${cause})`);
  }
}

function codeOf(error: unknown): string {
  if (error instanceof ProxyError) return error.message;
  const cause = error instanceof Error ? error.cause : undefined;
  return cause instanceof Error && "code" in cause ? String(cause.code) : "the request could not be made";
}

function failureOf({ status, headers }: Response): SendFailure {
  const answer = `its url answered ${status}`;
  if (REFUSALS.includes(status)) return new SendFailure("refused", answer);
  if (status < 400) return new SendFailure("unavailable", `${answer}; set url to where it redirects`);
  const retryAfter = headers.get("retry-after") ?? "";
  const waitMs = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  return new SendFailure("unavailable", answer, Math.min(waitMs || 0, LONGEST_RETRY_AFTER_MS));
}
