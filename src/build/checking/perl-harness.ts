import { posix } from "node:path";
import { linesOf } from "../../tap/reader/lines.ts";
import { type Suite, suiteFromTap } from "../../tap/suite.ts";
import { consoleOf, filesIn, streamOf } from "../test-results.ts";

// Perl's harness, which is behind prove and MakeMaker's `make test`, prints one line for each test file. It can also
// keep each file's TAP, under the file's path.

const FOLDER = "perl";
/** Deep enough that a test file named `../../t/a.t` stays in FOLDER. */
const SPOOL = `${FOLDER}/_/_/_/_`;

export const KEEP_PERL_TAP = `export PERL_TEST_HARNESS_DUMP_TAP="\${PERL_TEST_HARNESS_DUMP_TAP-$TAP_DIR/../${SPOOL}}"`;

const HEADING = /^(?:\[[\d:]+\] )?(\S.{0,500}?) \.{2,}(?: |$)/;
/** A line of the harness's report on a file that did not exit 0. */
const ABNORMAL_END = /^(\S.{0,500}?) +\(Wstat: ([1-9]\d*)\b.* Failed: (\d+)\)$/;

interface OtherResults {
  hasOthers: boolean;
  /** The TAP on the console. */
  tap: (() => AsyncIterable<Suite>) | undefined;
}

/** A suite for each file that the harness ran since `sinceMs`, and whose tests no other result has. */
export async function perlHarnessSuites(
  results: string,
  sinceMs: number,
  console: string[],
  { hasOthers, tap }: OtherResults,
): Promise<Suite[]> {
  const files = await filesIn(
    results,
    ({ path, stats }) => path.startsWith(`${FOLDER}/`) && stats.ctimeMs >= sinceMs,
  );
  if (files.length === 0) return [];
  const kept = new Map(files.map(({ path }) => [posix.relative(SPOOL, path), path]));
  const { shown, problems } = await readConsole(console, kept);
  // A file that the console does not show was run by a harness inside a test, unless the console shows nothing.
  const names = shown.size > 0 || hasOthers ? shown : new Set(kept.keys());
  for await (const { name } of tap?.() ?? []) names.delete(normalised(name));
  return [...names].sort().map((name) => {
    const { read } = suiteFromTap(name, streamOf(results, kept.get(name) ?? ""));
    const problem = problems.get(name);
    return { name, read: async (take) => ({ ...(problem && { problem }), ...(await read(take)) }) };
  });
}

function normalised(name: string): string {
  return posix.normalize(name).replace(/^\//, "");
}

/** The files that the harness names, and those that it failed for an exit status, which their TAP does not show. */
async function readConsole(
  console: string[],
  kept: ReadonlyMap<string, string>,
): Promise<{ shown: Set<string>; problems: Map<string, string> }> {
  const shown = new Set<string>();
  const problems = new Map<string, string>();
  for await (const lines of linesOf(consoleOf(console))) {
    for (const line of lines) {
      const [, heading] = HEADING.exec(line) ?? [];
      if (heading && kept.has(normalised(heading))) shown.add(normalised(heading));
      const [, name, waitStatus, failed] = ABNORMAL_END.exec(line.slice(0, 1000)) ?? [];
      if (name === undefined) continue;
      const [status, signal] = [Number(waitStatus) >> 8, Number(waitStatus) & 127];
      if (signal > 0) problems.set(normalised(name), `was killed by signal ${signal}`);
      else if (failed === "0") problems.set(normalised(name), `exited with status ${status}`);
    }
  }
  return { shown, problems };
}
