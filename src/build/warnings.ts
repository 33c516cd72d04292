import { printable, shorten } from "../lib/system/printable.ts";
import { count } from "../lib/system/words.ts";
import { WARNING_RULES } from "../recipe/lint/registry.ts";
import type { Rule } from "../recipe/lint/rule.ts";
import { RecipeFault } from "./fault.ts";
import type { Phase } from "./phases.ts";

/** The checks that warn, beside the lint rules. A recipe waives them by these names, and the manual has a row for each. */
export const WARNING_CHECKS = [
  "patch-fuzz",
  "partial-patch",
  "unused-source",
  "unchanged-source",
  "missing-submodule",
  "lfs-pointer",
  "host-library",
  "host-module",
  "native-code",
  "static-only",
  "unknown-dependency",
  "unchecked-constraint",
  "lower-version",
  "unused-tests",
  "tests-not-run",
  "printed-failure",
  "ignored-error",
  "underlinked-library",
] as const;

export type WarningCheck = (typeof WARNING_CHECKS)[number] | keyof typeof WARNING_RULES;

/** A finding that makes a package or its verdict doubtful, without proving either wrong. */
export interface Warning {
  /** Not limited to WARNING_CHECKS, since a worker may be of a later release than its server. */
  check: string;
  /** One or two sentences: what was found, naming its subject, and how to mend it. */
  message: string;
}

export type Warn = (check: WarningCheck, message: string) => void;

const LONGEST_MESSAGE = 600;
/** A recipe decides how many findings there are, and each is stored and shown with its build. */
const MOST_PER_CHECK = 10;

/** Collects the warnings of one build. */
export class Warnings {
  /** The names in the recipe's `waive`, once it has been read. */
  waived: readonly string[] = [];
  readonly #say: (line: string) => void;
  readonly #messages = new Map<WarningCheck, Set<string>>();

  constructor(say: (line: string) => void) {
    this.#say = say;
  }

  /** Writes the warning to the log at once, where it stands beside its cause. A waived one goes no further. */
  readonly add: Warn = (check, text) => {
    const message = printable(shorten(text, LONGEST_MESSAGE));
    const messages = this.#messages.get(check) ?? new Set();
    if (messages.has(message)) return;
    this.#messages.set(check, messages.add(message));
    this.#say(`${this.waived.includes(check) ? "Waived warning" : "Warning"} (${check}): ${message}`);
  };

  get all(): Warning[] {
    return [...this.#messages]
      .filter(([check]) => !this.waived.includes(check))
      .flatMap(([check, messages]) => {
        const more = messages.size - MOST_PER_CHECK;
        const rest = more > 0 ? [`The log has ${count(more, "more warning")} of this kind.`] : [];
        return [...[...messages].slice(0, MOST_PER_CHECK), ...rest].map((message) => ({ check, message }));
      });
  }
}

/** The last phase of a build that has warnings. In its TAP each is a TODO point, or under `strict` a failure. */
export function judgeWarnings(phase: Phase, warnings: Warning[], strict: boolean): void {
  phase.addPoints(
    warnings.map(({ check, message }) => ({
      name: check,
      ok: false,
      ...(strict ? { diagnostics: message } : { todo: message }),
    })),
  );
  if (!strict) return;
  const names = [...new Set(warnings.map(({ check }) => check))].join(", ");
  throw new RecipeFault(
    `The configuration says strict: true, so a warning fails the build: mend it, or add "waive: ${names}" to the recipe.`,
  );
}

/** A build's reason with a sentence for each warning. If the build failed, the slips that may be why come first. */
export function withWarnings(reason: string, warnings: readonly Warning[], hasFailed: boolean): string {
  const rules: Record<string, Rule | undefined> = WARNING_RULES;
  const leading = warnings.filter(({ check }) => hasFailed && rules[check]?.mayFailBuild);
  const trailing = warnings.filter((warning) => !leading.includes(warning));
  const sentence = ({ check, message }: Warning) => `Warning (${check}): ${message}`;
  const outcome = leading.length > 0 ? `Then the build failed: ${reason}` : reason;
  return [...leading.map(sentence), outcome, ...trailing.map(sentence)].join(" ");
}
