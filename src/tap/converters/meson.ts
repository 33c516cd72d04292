import { z } from "zod";
import type { Point, TestStatus } from "../results.ts";
import { type Suite, suiteOf } from "../suite.ts";
import { pointWithOutput } from "./point.ts";

/** FAIL, ERROR, TIMEOUT, INTERRUPT, UNEXPECTEDPASS and anything unknown fail. */
const STATUSES: ReadonlyMap<string, TestStatus> = new Map([
  ["OK", "pass"],
  ["SKIP", "skip"],
  ["EXPECTEDFAIL", "todo"],
]);

const entrySchema = z.object({
  name: z.string(),
  result: z.string(),
  returncode: z.number().nullish(),
  stdout: z.string().nullish(),
  stderr: z.string().nullish(),
  command: z.array(z.string()).nullish(),
});

/** Meson's `meson-logs/testlog.json`: a line of JSON for each test. */
export function suiteFromMeson(name: string, testlogJson: string): Suite {
  const lines = testlogJson.split("\n").filter((line) => line.trim() !== "");
  if (lines.length === 0) return suiteOf(name, [], { problem: "left an empty testlog.json" });
  const points = lines.flatMap((line) => pointOf(line) ?? []);
  const isWhole = points.length === lines.length;
  return suiteOf(
    name,
    points,
    isWhole ? {} : { problem: "left a testlog.json that is cut short or not Meson's" },
  );
}

function pointOf(line: string): Point | undefined {
  const entry = entrySchema.safeParse(parseJson(line)).data;
  if (!entry) return undefined;
  // Meson calls it a skip when it has no way to run a cross-compiled test.
  if (entry.result === "SKIP" && (entry.command === null || entry.stdout?.startsWith("Not run because"))) {
    return pointWithOutput(entry.name, "fail", "Not run: Meson has no exe_wrapper for this cross build.");
  }
  const status = STATUSES.get(entry.result) ?? "fail";
  const ending = status === "fail" ? `${entry.result}, exit status ${entry.returncode}` : "";
  return pointWithOutput(entry.name, status, entry.stdout ?? "", entry.stderr ?? "", ending);
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line.trim());
  } catch {
    return undefined;
  }
}
