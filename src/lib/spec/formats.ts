/** A type of value in a spec file: how to parse it, and how to describe it in an error. */
export interface Format<T> {
  /** Ends the sentence "KEY must be ...". */
  expected: string;
  /** Undefined if the text is not as expected. */
  parse(text: string): T | undefined;
}

export const anyText: Format<string> = { expected: "text", parse: (text) => text };

export function matching(pattern: RegExp, expected: string): Format<string> {
  return { expected, parse: (text) => (pattern.test(text) ? text : undefined) };
}

export function oneOf<const T extends string>(...choices: T[]): Format<T> {
  return {
    expected: `one of ${choices.join(", ")}`,
    parse: (text) => choices.find((choice) => choice === text.toLowerCase()),
  };
}

export const boolean: Format<boolean> = {
  expected: "true or false",
  parse(text) {
    if (/^(true|yes|on)$/i.test(text)) return true;
    return /^(false|no|off)$/i.test(text) ? false : undefined;
  },
};

export const regularExpression: Format<string> = {
  expected: "a regular expression in JavaScript's syntax, which has no [:classes:]",
  parse(text) {
    try {
      new RegExp(text);
    } catch {
      return undefined;
    }
    // JavaScript accepts the POSIX class `[[:digit:]]`, but reads it as an ordinary set of characters.
    return /\[:[a-z]+:\]/.test(text) ? undefined : text;
  },
};

const DAY_MS = 86_400_000;
const DURATION_UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, DAY_MS],
  [/^(w|weeks?)$/, 7 * DAY_MS],
];

/** Milliseconds, from `500ms`, `90s`, `1.5h`, `1h 30m` or `2 days`. A number without a unit is no duration. */
export function parseDuration(text: string): number | undefined {
  const parts = [...text.toLowerCase().matchAll(/(\d+(?:\.\d+)?) *([a-z]+) */gy)];
  if (text === "" || parts.map(([part]) => part).join("").length < text.length) return undefined;
  let total = 0;
  for (const [, amount, name = ""] of parts) {
    const unit = DURATION_UNITS.find(([pattern]) => pattern.test(name));
    if (!unit) return undefined;
    total += Number(amount) * unit[1];
  }
  return Math.round(total);
}

/** A duration for a timer. It is capped at 24 days because Node fires a timer of 25 days or more at once. */
export const duration: Format<number> = {
  expected: "a duration such as 90s, 5m or 1h30m, above zero and at most 24d",
  parse(text) {
    const ms = parseDuration(text);
    return ms !== undefined && ms > 0 && ms <= 24 * DAY_MS ? ms : undefined;
  },
};
