import { isFailure, parseLine } from "../reader/syntax.ts";
import type { Point, SuiteEnd, TestStatus } from "../results.ts";
import { fitName, tailOf } from "../text.ts";

/**
 * Makes a point from a runner's result, with the end of its output as diagnostics. A passing test's output is
 * dropped.
 */
export function pointWithOutput(name: string, status: TestStatus, ...output: (string | undefined)[]): Point {
  const point: Point = { name: fitName(name), status };
  if (status === "pass") return point;
  const diagnostics = tailOf(output.flatMap((text) => text?.trimEnd() || []).join("\n"));
  return diagnostics ? { ...point, diagnostics } : point;
}

/** A runner that looks only at the exit status passes a program that prints `not ok` and exits 0. */
export function doubtAboutPass({ name, status }: Point, output: string): Pick<SuiteEnd, "doubt"> {
  if (status !== "pass") return {};
  const failure = output.match(/^not ok\b.*/gm)?.find((line) => isFailure(parseLine(line)));
  return failure === undefined ? {} : { doubt: `${name} printed "${fitName(failure)}"` };
}
