import { type Command, type Pipeline, pipelinesOf } from "../../lib/system/shell-syntax.ts";

// A pipeline has the status of its last command, so `./tests | tee log` hides a failure. `set -o pipefail` is no mend:
// dash may lack it, it counts a pipe that `head` closed, and it changes what conditions decide. Instead each command
// of a pipeline notes its status in a file, and the script runs as it would have.

/** The file in the results folder that gets a line `PIPELINE COMMAND STATUS` for each command that fails. */
export const STATUS_FILE = "pipelines";

/** The function keeps `$?`. Its trap runs when the subshell of one command of a pipeline ends. */
const PRELUDE = `_statuses="$TAP_DIR/../${STATUS_FILE}"; : >"$_statuses"; _watch() { set -- $? "$1 $2"; trap "_status=\\$?; [ \\$_status = 0 ] || echo $2 \\$_status >>\\"\\$_statuses\\"" EXIT; return $1; }; `;

const KILLED_BY_SIGPIPE = 141;
/** Programs that pass text on, and exit 0 whatever it says. */
const FILTER = /^(tee|cat|head|tail|sed|sort|uniq|tr|cut|nl|ts|fold|column|grep -\w*v\w*)( |$)/;
const ERROR_MESSAGE =
  /usage|error|invalid|unknown|unrecogni|illegal|cannot|can't|no such|not |missing|bad |denied/i;

/** A command that failed in a pipeline that succeeded. */
export interface HiddenFailure {
  command: string;
  status: number;
  /** Whether nothing in the script could have been meant to accept the failure. */
  isCertain: boolean;
}

export interface WatchedScript {
  /** Has the same lines as the original, so that the shell's messages stay right. */
  script: string;
  /** `statuses` is the text of STATUS_FILE, and `output` what the script printed. */
  hiddenFailures(statuses: string, output: string): HiddenFailure[];
}

/** Returns undefined if the script has no pipeline that could hide a failure. */
export function watchPipelines(original: string): WatchedScript | undefined {
  const all = pipelinesOf(original) ?? [];
  const watched = all.filter(({ commands, uses }) => commands.length > 1 && !uses.has("dropped"));
  if (watched.length === 0) return undefined;
  const insertions = watched.flatMap(({ commands }, pipeline) =>
    commands.flatMap(({ start, end }, index) => [
      { at: start, text: `{ _watch ${pipeline} ${index} && :; ` },
      { at: end, text: " ; }" },
    ]),
  );
  insertions.sort((a, b) => a.at - b.at);
  const parts = insertions.map(({ at, text }, index) => text + original.slice(at, insertions[index + 1]?.at));
  const ignoresErrors = all.some(({ commands }) => /^set \+\w*e/.test(commands[0]?.text ?? ""));
  return {
    script: PRELUDE + original.slice(0, insertions[0]?.at) + parts.join(""),
    hiddenFailures(statuses, output) {
      const failures = failuresIn(statuses);
      // A program that ignores SIGPIPE gets an error when it writes, and then exits with a status of its own.
      const hasBrokenPipe = /broken ?pipe|EPIPE|write error/i.test(output);
      return watched
        .flatMap((pipeline, number) =>
          hiddenIn(pipeline, (index) => failures.get(`${number} ${index}`) ?? [], hasBrokenPipe),
        )
        .map((failure) => ({ ...failure, isCertain: failure.isCertain && !ignoresErrors }));
    },
  };
}

/** By `PIPELINE COMMAND`, the statuses that it failed with. In a loop it may have several. */
function failuresIn(statuses: string): Map<string, number[]> {
  const failures = new Map<string, number[]>();
  for (const [, command = "", status] of statuses.matchAll(/^(\d+ \d+) (\d+)$/gm)) {
    if (Number(status) === KILLED_BY_SIGPIPE) continue;
    const earlier = failures.get(command) ?? [];
    earlier.push(Number(status));
    failures.set(command, earlier);
  }
  return failures;
}

function hiddenIn(
  { commands, uses }: Pipeline,
  statusesOf: (index: number) => number[],
  hasBrokenPipe: boolean,
): HiddenFailure[] {
  const shownFailures = statusesOf(commands.length - 1).length;
  return commands.flatMap((command, index) => {
    const status = statusesOf(index)[shownFailures];
    if (status === undefined) return [];
    const readers = commands.slice(index + 1).map(({ words }) => words.join(" "));
    const isOnlyFiltered = readers.every((reader) => FILTER.test(reader));
    const isClosedEarly =
      hasBrokenPipe && readers.some((reader) => /^(head|grep -\w*[qm]|sed .*q\b)/.test(reader));
    if (isClosedEarly || isMeantToFail(command, status, readers)) return [];
    if (uses.has("tested") && !isOnlyFiltered) return [];
    const foundNoMatch = status === 1 && /^[ef]?grep$/.test(command.words[0] ?? "");
    return [{ command: command.text, status, isCertain: isOnlyFiltered && uses.size === 0 && !foundNoMatch }];
  });
}

/**
 * Whether the command is a `grep -v` that left no line, asks for help, after which many programs exit 1 or 2, or is one
 * whose error message the pipeline looks for.
 */
function isMeantToFail({ text, words }: Command, status: number, [reader = ""]: string[]): boolean {
  if (status === 1 && /^grep -\w*[vc]/.test(words.join(" "))) return true;
  if (status <= 2 && words.some((word) => /^(--?help|--usage|-h)$/.test(word))) return true;
  const searchesErrors = text.includes("2>&1") && /^[ef]?grep /.test(reader) && !FILTER.test(reader);
  return status < 126 && searchesErrors && ERROR_MESSAGE.test(reader);
}
