import { type Suite, suiteOf } from "../suite.ts";
import { pointWithOutput } from "./point.ts";

/** A program that prints no TAP is one test. */
export function suiteFromExitStatus(name: string, exitCode: number, outputTail: string): Suite {
  const status = exitCode === 0 ? "pass" : "fail";
  return suiteOf(name, [pointWithOutput(name, status, outputTail, `exit status ${exitCode}`)]);
}
