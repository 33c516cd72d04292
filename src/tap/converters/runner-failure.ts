import { isFailure, parseLine } from "../reader/syntax.ts";
import type { Point, SuiteEnd } from "../results.ts";
import { anyOf, fitName } from "../text.ts";

/** The line in which a known runner sums up a run with failures. */
export const RUNNER_FAILED = anyOf(
  /^# (FAIL|XPASS|ERROR): +[1-9]|^[1-9]\d* of \d+ tests? failed$/, // Automake
  /^\d+% tests passed, [1-9]\d* tests? failed out of/, // ctest
  /^Result: FAIL$/, // Perl's harness
  /^\[ {2}FAILED {2}\] .*\b[1-9]\d* test/, // cmocka and GoogleTest
  /^\d+%: Checks: \d+, Failures: ([1-9]|0, Errors: [1-9])/, // Check
  /^\d+ Tests [1-9]\d* Failures \d+ Ignored/, // Unity
  /^FAILED \((failures|errors)=[1-9]|^=+ [1-9]\d* failed\b.* in [\d.]+ ?s/, // unittest and pytest
);

/** A runner that looks only at the exit status passes a program that reports a failure and exits 0. */
export function doubtAboutPass({ name, status }: Point, output: string): Pick<SuiteEnd, "doubt"> {
  if (status !== "pass") return {};
  const failure = output
    .split(/\r?\n/)
    .find((line) =>
      line.startsWith("not ok") ? isFailure(parseLine(line)) : RUNNER_FAILED.test(fitName(line)),
    );
  return failure === undefined ? {} : { doubt: `${name} printed "${fitName(failure)}"` };
}
