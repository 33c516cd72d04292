import { parseLine } from "../reader/syntax.ts";
import type { Point, TestStatus } from "../results.ts";
import { type Suite, suiteOf } from "../suite.ts";
import { pointWithOutput } from "./point.ts";
import { doubtAboutPass } from "./runner-failure.ts";

/** FAIL, XPASS, ERROR and anything unknown fail. */
const STATUSES: ReadonlyMap<string, TestStatus> = new Map([
  ["PASS", "pass"],
  ["SKIP", "skip"],
  ["XFAIL", "todo"],
]);

const TRS_RESULT = /^[ \t]*:test-result:[ \t]*(\S*)(.*)$/gm;
const PLAIN_DRIVER_LINE = / \(exit status: \d+\)$/;
const TAP_DRIVER_LINE = /^(X?PASS|X?FAIL|SKIP|ERROR): (\S+)(.*)$/s;

/** One test script's `.trs` and `.log`. The results are those of the `.trs`; the log adds names and output. */
export function suiteFromAutomake(name: string, trs: string, log: string): Suite {
  const results = [...trs.matchAll(TRS_RESULT)].map(([, word = "", label = ""]) => ({
    word,
    label: label.trim(),
  }));
  if (results.length === 0) return suiteOf(name, [], { problem: "has no result in its .trs file" });
  const lines = log.trimEnd().split(/\r?\n/);
  const isPlain = results.length === 1 && PLAIN_DRIVER_LINE.test(lines.at(-1) ?? "");
  const logged = isPlain ? new Map<string, Point[]>() : loggedPoints(lines);
  const firstFailure = results.findIndex(({ word }) => statusOf(word) === "fail");
  const points = results.map(({ word, label }, index) => {
    const isAlone = results.length === 1;
    const output = isAlone || index === firstFailure ? log : "";
    return logged.get(word)?.pop() ?? pointWithOutput(label || (isAlone ? name : ""), statusOf(word), output);
  });
  return suiteOf(name, points, isPlain && points[0] ? doubtAboutPass(points[0], log) : {});
}

function statusOf(word: string): TestStatus {
  return STATUSES.get(word) ?? "fail";
}

/**
 * Parses the `RESULT: script 3 - name` lines that tap-driver.sh logs. The points are grouped by RESULT, each
 * group in reverse order.
 */
function loggedPoints(lines: string[]): Map<string, Point[]> {
  const logged = new Map<string, Point[]>();
  let script: string | undefined;
  let next = lines.length;
  for (let index = lines.length - 1; index >= 0; index--) {
    const [, word, loggedScript, details = ""] = TAP_DRIVER_LINE.exec(lines[index] ?? "") ?? [];
    // The last such line is always the driver's. Its script name distinguishes the driver's lines from a
    // test's own "PASS: ...".
    script ??= loggedScript;
    if (word === undefined || loggedScript !== script) continue;
    const points = logged.get(word) ?? [];
    points.push(loggedPoint(word, details, lines.slice(index + 1, next)));
    logged.set(word, points);
    next = index;
  }
  return logged;
}

function loggedPoint(word: string, details: string, following: string[]): Point {
  const line = parseLine(`ok${details}`);
  const { name, todo, skip } =
    line.kind === "point" ? line.point : { name: details, todo: false, skip: false };
  const status = statusOf(word);
  if (status !== "fail")
    return pointWithOutput(
      name,
      status,
      [todo, skip].find((reason) => typeof reason === "string"),
    );
  const output = following.filter((text) => !/^(?:(?:not )?ok\b|1\.\.\d)/.test(text));
  return pointWithOutput(name, status, output.join("\n"), word === "FAIL" ? "" : `${word}:${details}`);
}
