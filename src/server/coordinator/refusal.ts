export type RefusalKind = "invalid" | "forbidden" | "not-found" | "conflict" | "too-large";

/** A request that cannot be met in the present state. The HTTP layer sends its message to the client. */
export class Refusal extends Error {
  readonly kind: RefusalKind;

  constructor(kind: RefusalKind, message: string) {
    super(message);
    this.kind = kind;
  }
}

export function found<Value>(value: Value | undefined, what: string): Value {
  if (value === undefined) throw new Refusal("not-found", `There is no ${what}.`);
  return value;
}
