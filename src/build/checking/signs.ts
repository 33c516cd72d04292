import { printedResultOf } from "../../tap/converters/result-lines.ts";
import { RUNNER_FAILED } from "../../tap/converters/runner-failure.ts";
import type { TestStatus } from "../../tap/results.ts";
import { anyOf } from "../../tap/text.ts";
import type { LogCopy, LogLine, Place } from "../log-copy.ts";
import { isBuildCommand } from "../systems/dry-run.ts";

/** What a line of a check's output may show that its exit status does not. */
export type SignKind =
  /** A known runner's summary of a run with failures. */
  | "runner-failed"
  /** A known runner says that it has no tests. */
  | "runner-empty"
  /** A runner had nothing to test in one folder or program, which says nothing of the others. */
  | "part-empty"
  /** make has nothing to do for a test target. "test is up to date" is no such sign: the program may be run next. */
  | "make-idle"
  /** The same from a make that make started, which is usual in the folders that have no tests. */
  | "sub-make-idle"
  /** The project says that it has no tests. */
  | "no-tests"
  /** A program that is not known gives a total of no tests. */
  | "none-counted"
  | "tests-skipped"
  /** Perl's harness ran only files that skip all their tests. */
  | "all-skipped"
  | "ignored-error"
  | "passed-test"
  | "failed-test"
  /** Words that look like a failure, from a program that is not known. */
  | "failure-words";

export interface MissingProgram extends LogLine {
  program: string;
  isIgnoredByMake: boolean;
}

export interface Signs {
  /** The first line of each kind. */
  first: Partial<Record<SignKind, LogLine>>;
  missing: MissingProgram[];
  /** The first lines that are no sign, and that come from something other than make or a compiler. */
  otherLines: string[];
}

const PATTERNS: [SignKind, RegExp][] = [
  ["runner-failed", RUNNER_FAILED],
  [
    "runner-empty",
    anyOf(
      /^No tests were found!!!|^No test configuration file found!/, // ctest
      /^No (suitable )?tests defined\.$/, // Meson
      /^Files=0, Tests=0,/, // Perl's harness
      /^Ran 0 tests in |^(=+ )?no tests ran in /, // unittest and pytest
    ),
  ],
  [
    "part-empty",
    anyOf(
      /^# TOTAL: 0$|^All 0 tests passed$/, // Automake
      /^\[ {2}PASSED {2}\] 0 test|^\d+%: Checks: 0,/, // cmocka, GoogleTest and Check
      /^0 Tests 0 Failures 0 Ignored|^No tests ran$/, // Unity and Catch2
    ),
  ],
  ["all-skipped", /^Result: NOTESTS$/],
  ["make-idle", /^g?make: (Nothing to be done for .(check|tests?)'|.check' is up to date)/],
  ["sub-make-idle", /^g?make\[\d+\]: Nothing to be done for .(check|tests?)'/],
  [
    "no-tests",
    /^no (unit )?tests?( suite)?( (are |is |were )?(defined|available|found|yet|(to )?run)\b.*|\W*)$/i,
  ],
  [
    "none-counted",
    /^\W*(((ran|running|executed|collected) 0 (tests|items)|(tests run|total tests): 0)\b|0 (tests? )?(run|passed)(\W*$|, 0 failed\W*$)|0 tests, 0 |0\/0 (tests )?passed)/i,
  ],
  [
    "tests-skipped",
    /\b(skipping|not running|cannot run|can't run) (all |the |unit )*(tests|test ?suite)\b|(?<!\d )\b(tests|test ?suite) (are |is |were |was )?(disabled|not (enabled|built|run))\b/i,
  ],
  [
    "tests-skipped",
    /\bnot (found|installed|available)\b.*\bskip|^\W*skip.*\bnot (found|installed|available)\b/i,
  ],
  ["ignored-error", /^g?make(\[\d+\])?: (\[.*\] .* \(ignored\)|\*\*\* .*)$/],
];

const MISSING_PROGRAM = [
  /^WARNING: could not find [`']?([^\s']+)'?$/,
  /^\S+: (?:(?:line )?\d+: )(?:exec: )?(\S+): (?:(?:command )?not found|No such file or directory)$/,
  /^\S*sh: (\S+): (?:command )?not found$/,
  /^g?make(?:\[\d+\])?: (\S+): (?:No such file or directory|Command not found)$/,
  /^\S*env: ['‘]?([^\s'’]+)['’]?: No such file or directory$/,
  /^\S*python[\d.]*: No module named (pytest|nose)$/,
];

const FAILURE_WORDS = anyOf(
  /^\W*FAILURE\b|(?<![\w./=-])FAIL(ED)?\b|\.\.FAIL|^\W*[Ff]ail(ed)?: |\.\.\. ?[Ff]ail(ed)?\W*$/,
  /\b[1-9]\d* (\w+ )?([Ff]ailed|FAILED|[Ff]ailures?)\b|\b[Tt]ests?\b.* ([Ff]ailed|FAILED)\b/,
  /(^|, *|\d +)([Ff]ail(ed|ures)?|FAIL(ED|URES)?) *[:=] *[1-9]/,
  /\b[Tt]est[_\d]\S* [Ff]ailed\W*$|^Failed (\d+\/\d+ )?(sub)?tests?\b(?!: *$)|\[ *[Ff]ail(ed)? *\]/,
  /[Aa]ssertion (.* )?failed|^(Segmentation fault|Aborted|Bus error|Illegal instruction)|ERROR: \w+Sanitizer|^qemu: uncaught/,
);
/** Totals of no failures, which are taken out of a line before FAILURE_WORDS is tried. */
const NO_FAILURES = /\b(0|no) (\w+ )?fail\w*|\bfail\w*\W+(0|none)\b/gi;
/** Lines that have FAILURE_WORDS, but report no failure. */
const HARMLESS = new RegExp(
  anyOf(
    /\bexpected(ly)?( to)? fail|as expected|\(expected\)|should fail/,
    /^\W*(ok|pass(ed)?)\b(?!\W*\d)|(?<!\d )\b(ok|pass(ed)?)\W*$/, // A test that passed, whatever its name.
    /\b(echo|printf|grep) /, // A command, which make prints before it runs it.
    /^\d+ \| |: (warning|note): /, // Source code that a compiler quotes.
  ),
  "i",
);
/**
 * Makefiles put a `-` before these, since the file may not be there, or be there already. `rm -f` and `mkdir -p` do not
 * fail for that, so an error after them is that of a command which make did not print.
 */
const HOUSEKEEPING = /^(\S*\/)?(?!rm -\w*f|mkdir -p)(rm|rmdir|mkdir|ln|mv|cp|chmod|kill|killall)\b/;
/** Lines that do not show that a test ran. */
const NEUTRAL_LINE = anyOf(
  /^(=*|# [A-Z]+: +0|Testsuite summary for .*|Making \w+ in .*)$/, // Automake's frame around its results.
  /^(cd \S+ *(&&|;) *)?(\S*\/)?g?make(\[\d+\])?:? /, // make's remarks, and the command that starts it.
  /^echo [^;&|$`]*$/, // A command, which make prints before it runs it.
);

const KIND_OF_RESULT: Partial<Record<TestStatus, SignKind>> = {
  pass: "passed-test",
  fail: "failed-test",
  skip: "tests-skipped",
};

const LONGEST_LINE = 400;
const MOST_LINES = 20;

/** Reads a check's output, which starts at `from` in the log. */
export async function signsIn(log: LogCopy, from: Place): Promise<Signs> {
  const signs: Signs = { first: {}, missing: [], otherLines: [] };
  let previous = "";
  await log.read(from, ({ text, place }) => {
    const line = { text: text.slice(0, LONGEST_LINE).trim(), place };
    addLine(signs, line, previous);
    previous = line.text;
    return false;
  });
  return signs;
}

/** The first line that reports a failure. A known runner's words go before loose ones. */
export function printedFailure({ first }: Signs): LogLine | undefined {
  return first["runner-failed"] ?? first["failed-test"] ?? first["failure-words"];
}

/** Whether the output shows a failure, or tests that did not run. */
export function speaksAgainstPass({ first }: Signs): boolean {
  return Object.keys(first).some((kind) => kind !== "passed-test" && kind !== "sub-make-idle");
}

function addLine(signs: Signs, line: LogLine, previous: string): void {
  const { text } = line;
  const program = MISSING_PROGRAM.map((pattern) => pattern.exec(text)?.[1]).find(Boolean);
  if (program !== undefined) {
    if (signs.missing.length < MOST_LINES) signs.missing.push({ ...line, program, isIgnoredByMake: false });
    return;
  }
  const kind = kindOf(text);
  const lastMissing = signs.missing.at(-1);
  if (kind === "ignored-error" && lastMissing?.text === previous) lastMissing.isIgnoredByMake = true;
  else if (kind === "ignored-error" && HOUSEKEEPING.test(previous)) return;
  else if (kind) signs.first[kind] ??= line;
  else if (signs.otherLines.length < MOST_LINES && !NEUTRAL_LINE.test(text) && !isBuildCommand(text))
    signs.otherLines.push(text);
}

function kindOf(text: string): SignKind | undefined {
  const status = printedResultOf(text)?.status;
  if (status) return KIND_OF_RESULT[status];
  const known = PATTERNS.find(([, pattern]) => pattern.test(text))?.[0];
  if (known || !FAILURE_WORDS.test(text)) return known;
  return FAILURE_WORDS.test(text.replace(NO_FAILURES, "")) && !HARMLESS.test(text)
    ? "failure-words"
    : undefined;
}
