import type { Point, TestStatus } from "../results.ts";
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
