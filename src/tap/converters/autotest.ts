import type { Point, TestStatus } from "../results.ts";
import { type Suite, suiteOf } from "../suite.ts";
import { pointWithOutput } from "./point.ts";

const STATUSES: Readonly<Record<string, TestStatus>> = {
  ok: "pass",
  skipped: "skip",
  "expected failure": "todo",
  FAILED: "fail",
  "UNEXPECTED PASS": "fail",
};

/** As in `3. reads a file (io.at:12): ok`. A group's own log has `3. io.at:12: ` before that. */
const RESULT = new RegExp(
  String.raw`(?:^|:\d+: )(\d+)\. (?!\S+:\d+: )(.*) \(\S+:\d+\): (${Object.keys(STATUSES).join("|")})`,
);
const LONGEST_RESULT = 2000;

export function isAutotestLog(startOfFile: string): boolean {
  return /^## -+ ##\n## .*test suite.* ##\n/.test(startOfFile);
}

/**
 * Autotest's `testsuite.log`, and the logs left in `testsuite.dir`. Both are needed: the first lists only the groups
 * that exited 0 or were skipped, and only the others keep a log of their own.
 */
export function suiteFromAutotest(name: string, log: string, groupLogs: string[]): Suite {
  const groups = new Map<number, Point>();
  const add = (line: string, output: string): void => {
    const [, number, title = "", word = ""] = RESULT.exec(line.slice(-LONGEST_RESULT)) ?? [];
    const status = STATUSES[word];
    if (status) groups.set(Number(number), pointWithOutput(title, status, output));
  };
  const [running = "", results] = log.split("\n## Test results. ##\n", 2);
  for (const line of running.split("\n")) add(line, "");
  for (const groupLog of groupLogs) add(groupLog.trimEnd().split("\n").at(-1) ?? "", groupLog);
  const points = [...groups].sort(([a], [b]) => a - b).map(([, point]) => point);

  if (results === undefined) return suiteOf(name, points, { problem: "ended before its results" });
  if (/^ERROR: /m.test(results) && !points.some(({ status }) => status === "fail"))
    return suiteOf(name, points, { problem: "reports a failure whose log is gone" });
  return suiteOf(
    name,
    points,
    points.length > 0 ? {} : { skipped: "Autotest found no tests", foundNone: true },
  );
}
