import { quote } from "../../lib/system/shell-words.ts";
import { briefly, COMPILER_ERROR, MAKE_ERROR } from "../cause.ts";
import type { LogCopy } from "../log-copy.ts";
import type { Shell } from "../shell.ts";
import type { TestRun } from "./run.ts";

// A test runner exits non-zero for an expected failure as for any other. This module decides whether the recipe's
// `expected-failures` fully explain such an exit status.

const MARK = '"$TAP_DIR/.reached-last-command"';
/** The script is passed to the shell inside one argument, whose size the kernel limits. */
const LONGEST_SCRIPT = 25_000;
/**
 * Where a shell command may start: after `&&`, or after `;` or a line break if a word follows and the previous
 * line does not end in `&&`, `|` or a backslash.
 */
const COMMAND_START = /(?<=&&)|(?=[ \t]*[^\s#])(?<=^|;|\n)(?<!(?:&&|\||\\)(?:[ \t]*(?:#.*)?\n)+)/g;

/** The shell uses exit statuses from 126 up for a program that could not start or was killed. */
const FIRST_ABNORMAL_STATUS = 126;
const SIGNAL = "Segmentation fault|Aborted|Bus error|Illegal instruction|Floating point exception|Killed";
/** How make and prove report a program that crashed. */
const REPORTED_CRASH = new RegExp(
  String.raw`\*\*\* \[.*\] (Error (12[6-9]|1[3-9]\d|2\d\d)|${SIGNAL})|^\s*Non-zero wait status|^Dubious, test returned 255`,
);
/**
 * How a shell or qemu reports a crash. Not checked when the runner wrote a report, because the report already
 * lists a crashed test as failed.
 */
const PLAIN_CRASH = new RegExp(String.raw`^(${SIGNAL})( \(core dumped\))?$|^qemu: uncaught target signal`);

/** A test script, changed to continue past failures (`make -k`) and to record whether it reached its last command. */
export interface InstrumentedScript {
  script: string;
  /** Call once after each run: it also removes the marker file. */
  reachedEnd(): Promise<boolean>;
}

export async function instrumentScript(shell: Shell, script: string): Promise<InstrumentedScript> {
  const at = await lastCommandOf(shell, script);
  const marked = at === undefined ? script : withMark(script.slice(0, at)) + script.slice(at);
  return {
    script: `export MAKEFLAGS="-k \${MAKEFLAGS-}"; ${marked}`,
    reachedEnd: async () => (await shell.ask(`rm ${MARK} && echo yes`)) === "yes",
  };
}

/** Appends the command that creates the marker file. It adds no line, so line numbers stay, and it preserves `$?`. */
function withMark(before: string): string {
  return before.endsWith("&&")
    ? `${before} : >${MARK} && `
    : `${before}(status=$?; : >${MARK}; exit $status) && :; `;
}

/**
 * The offset of the script's last top-level command. Candidates are tested with `sh -n`, as only the shell can
 * parse it.
 */
async function lastCommandOf(shell: Shell, script: string): Promise<number | undefined> {
  if (script.length > LONGEST_SCRIPT) return undefined;
  const starts = [...script.matchAll(COMMAND_START)].map(({ index }) => index).reverse();
  const sizes = starts.map((at) => Buffer.byteLength(script.slice(0, at)));
  // An inserted `{` opens a group only where a command can start: not in a comment, a quotation or an argument.
  const found = await shell.ask(`
    for size in ${sizes.join(" ")}; do
      { echo '{ :'; printf '%s' ${quote(script)} | head -c $size; printf ' { :\\n}\\n}\\n'; } | sh -n && echo $size && break
    done`);
  return found === "" ? undefined : starts[sizes.indexOf(Number(found))];
}

/**
 * Returns a clause saying why the `failed` expected failures do not explain the run's exit status, or undefined if
 * they do.
 */
export async function whyExitIsUnexplained(
  log: LogCopy,
  run: TestRun,
  failed: number,
): Promise<string | undefined> {
  // Test::More exits with the number of its failures.
  if (run.exitCode >= FIRST_ABNORMAL_STATUS && run.exitCode !== failed)
    return "which no expected failure explains";
  if (!run.reachedEnd)
    return "before its last command, so tests may not have run: end the one that is expected to fail with || true";
  const signs = [
    COMPILER_ERROR,
    MAKE_ERROR,
    REPORTED_CRASH,
    ...(run.reports.length > 0 ? [] : [PLAIN_CRASH]),
  ];
  let why: string | undefined;
  await log.read(run.from, ({ text }) => {
    if (signs.some((sign) => sign.test(text)))
      why = `and not only for expected failures: ${briefly(text.trim())}`;
    return why !== undefined;
  });
  return why;
}
