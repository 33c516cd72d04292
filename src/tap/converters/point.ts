import type { Point, TestStatus } from "../results.ts";
import { fitName, tailOf } from "../text.ts";

/** A test that a runner reports with its output, within the limits. A pass keeps no output. */
export function pointWithOutput(name: string, status: TestStatus, ...output: (string | undefined)[]): Point {
  const point: Point = { name: fitName(name), status };
  if (status === "pass") return point;
  const diagnostics = tailOf(output.flatMap((text) => text?.trimEnd() || []).join("\n"));
  return diagnostics ? { ...point, diagnostics } : point;
}
