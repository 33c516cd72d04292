export type SendFailureKind =
  /** The receiver is down, rate-limits us or rejects our credentials, so no message gets through for now. */
  | "unavailable"
  /** Only this message failed, and a retry may succeed. */
  | "not-yet"
  /** The receiver rejected this message for good, so a retry is pointless. */
  | "refused";

/** A request to another service failed. The error's message holds no secret, so it is safe to log. */
export class SendFailure extends Error {
  readonly kind: SendFailureKind;
  /** How long the other side asked us to wait. */
  readonly retryAfterMs: number | undefined;

  constructor(kind: SendFailureKind, message: string, retryAfterMs?: number) {
    super(message);
    this.kind = kind;
    this.retryAfterMs = retryAfterMs;
  }
}
