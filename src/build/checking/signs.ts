import { printedResultOf } from "../../tap/converters/result-lines.ts";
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
  /** The project says that it has no tests. */
  | "no-tests"
  | "tests-skipped"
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

const anyOf = (...patterns: RegExp[]): RegExp => new RegExp(patterns.map(({ source }) => source).join("|"));

const PATTERNS: [SignKind, RegExp][] = [
  [
    "runner-failed",
    anyOf(
      /^# (FAIL|XPASS|ERROR): +[1-9]|^[1-9]\d* of \d+ tests? failed$/, // Automake
      /^\d+% tests passed, [1-9]\d* tests? failed out of/, // ctest
      /^Result: FAIL$/, // Perl's harness
      /^\[ {2}FAILED {2}\] .*\b[1-9]\d* test/, // cmocka and GoogleTest
      /^\d+%: Checks: \d+, Failures: ([1-9]|0, Errors: [1-9])/, // Check
      /^\d+ Tests [1-9]\d* Failures \d+ Ignored/, // Unity
      /^FAILED \((failures|errors)=[1-9]|^=+ [1-9]\d* failed\b.* in [\d.]+ ?s/, // unittest and pytest
    ),
  ],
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
    ),
  ],
  ["make-idle", /^g?make: (Nothing to be done for .(check|tests?)'|.check' is up to date)/],
  ["no-tests", /^no (unit )?tests?( suite)?( (are |is )?(defined|available|found|yet|to run)\b.*|\W*)$/i],
  [
    "tests-skipped",
    /\b(skipping|not running|cannot run|can't run) (all |the |unit )*(tests|test ?suite)\b|(?<!\d )\b(tests|test ?suite) (are |is |were |was )?(disabled|not (enabled|built|run))\b/i,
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
  /(^|, *)([Ff]ail(ed|ures)?|FAIL(ED|URES)?) *[:=] *[1-9]/,
  /Assertion .* failed|^(Segmentation fault|Aborted|Bus error|Illegal instruction)|ERROR: \w+Sanitizer|^qemu: uncaught/,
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
/** Makefiles put a `-` before these, since the file may not be there, or be there already. */
const HOUSEKEEPING = /^(\S*\/)?(rm|rmdir|mkdir|ln|mv|cp|chmod|kill|killall)\b/;
const SUMMARY_FRAME =
  /^(=*|# [A-Z]+: +0|Testsuite summary for .*|Making \w+ in .*|(\S*\/)?g?make(\[\d+\])?:? .*)$/;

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
  else if (signs.otherLines.length < MOST_LINES && !SUMMARY_FRAME.test(text) && !isBuildCommand(text))
    signs.otherLines.push(text);
}

function kindOf(text: string): SignKind | undefined {
  const status = printedResultOf(text)?.status;
  if (status) return status === "pass" ? "passed-test" : status === "fail" ? "failed-test" : undefined;
  const known = PATTERNS.find(([, pattern]) => pattern.test(text))?.[0];
  if (known || !FAILURE_WORDS.test(text)) return known;
  return FAILURE_WORDS.test(text.replace(NO_FAILURES, "")) && !HARMLESS.test(text)
    ? "failure-words"
    : undefined;
}
