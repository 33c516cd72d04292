export type SendFailureKind =
  /** The other side is away, limits our rate or does not take our credentials: nothing gets through for now. */
  | "unavailable"
  /** This message alone failed, and may pass later. */
  | "not-yet"
  /** This message will never be taken. */
  | "refused";

/** Why another system did not take a request. The message is fit for a log: it holds no secret. */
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
