import { connect, type Socket } from "node:net";
import type { Logger } from "pino";
import type { MailTarget } from "../../config/notices.ts";
import { credentialsOf } from "../../lib/http/credentials.ts";
import { hasCode, messageOf } from "../../lib/system/errors.ts";
import { printable, shorten } from "../../lib/system/printable.ts";
import { SendFailure } from "../../lib/system/send-failure.ts";
import type { Notice } from "./notice.ts";
import { noticeText } from "./text.ts";

const TIMEOUT_MS = 60_000;
const MOST_IN_MAIL = 100;
const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i;

/** Mails a notice as plain text only, so that nothing in it is read as markup. Throws a SendFailure. */
export async function sendMail(
  target: MailTarget,
  notice: Notice,
  stopping: AbortSignal,
  log: Logger,
): Promise<void> {
  const { createTransport } = await import("nodemailer");
  const server = serverOf(target);
  const { from, to } = target;
  let socket: Socket | undefined;
  const hangUp = () => socket?.destroy(new Error("The server is stopping"));
  const transport = createTransport({
    ...server,
    socketTimeout: TIMEOUT_MS,
    // We open the socket ourselves so that we can destroy it:
    // a mail server that hangs must not delay webhooksd's shutdown.
    getSocket(_options, done) {
      if (stopping.aborted) return done(stopping.reason, {});
      const connection = connect({ host: server.host, port: server.port, timeout: TIMEOUT_MS });
      const giveUp = () => connection.destroy(new Error("Connecting timed out"));
      const fail = (error: Error) => done(error, {});
      socket = connection.once("timeout", giveUp).once("error", fail);
      connection.once("connect", () =>
        done(null, { connection: connection.off("timeout", giveUp).off("error", fail) }),
      );
    },
  });
  stopping.addEventListener("abort", hangUp);
  try {
    const { rejected } = await transport.sendMail({
      from,
      to,
      subject: notice.title,
      text: `${noticeText(notice, { most: MOST_IN_MAIL })}\n`,
      date: new Date(notice.createdAt),
      messageId: `<${notice.id}@${from.slice(from.lastIndexOf("@") + 1).replace(">", "")}>`,
      headers: { "Auto-Submitted": "auto-generated" },
    });
    if (rejected.length > 0) log.warn(`The mail server took a notice, but not for ${rejected.join(", ")}.`);
  } catch (error) {
    throw failureOf(error, server.auth?.pass);
  } finally {
    stopping.removeEventListener("abort", hangUp);
    socket?.destroy();
  }
}

interface MailServer {
  host: string;
  port: number;
  secure: boolean;
  requireTLS: boolean;
  ignoreTLS: boolean;
  auth?: { user: string; pass: string };
}

/**
 * The SMTP connection settings. TLS is required whenever a password goes to another host. STARTTLS is skipped on
 * loopback, where a relay seldom has a valid certificate.
 */
export function serverOf({ smtpUrl, smtpPassword }: MailTarget): MailServer {
  const url = new URL(smtpUrl.reveal());
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const { user, pass } = credentialsOf(url);
  const secure = url.protocol === "smtps:";
  const isLocal = LOOPBACK.test(host);
  return {
    host,
    port: Number(url.port) || (secure ? 465 : user ? 587 : 25),
    secure,
    requireTLS: !secure && !isLocal && user !== "",
    ignoreTLS: !secure && isLocal,
    ...(user && { auth: { user, pass: smtpPassword?.reveal() ?? pass } }),
  };
}

/**
 * Only a 5xx reply to the message's content drops the notice. Other failures are retried, since the operator can
 * correct a wrong password, sender or recipient.
 */
function failureOf(error: unknown, password: string | undefined): SendFailure {
  const status = error instanceof Error && "responseCode" in error ? Number(error.responseCode) : undefined;
  // The reply to a failed login is not quoted, because it may repeat the credentials in base64.
  if (hasCode(error, "EAUTH"))
    return new SendFailure("unavailable", `the mail server did not take the user and password (${status})`);
  const message = password ? messageOf(error).replaceAll(password, "[redacted]") : messageOf(error);
  const isFinal = hasCode(error, "EMESSAGE") && (status ?? 0) >= 500;
  return new SendFailure(isFinal ? "refused" : "unavailable", printable(shorten(message, 300)));
}
