import { z } from "zod";
import { parseJson } from "../../lib/system/json.ts";
import { SUBTEST_SEPARATOR } from "../meson-names.ts";
import type { Point, SuiteEnd, TestStatus } from "../results.ts";
import { type Suite, suiteFromTap } from "../suite.ts";
import { fitName } from "../text.ts";
import { containsTap } from "./console.ts";
import { pointWithOutput } from "./point.ts";
import { doubtAboutPass } from "./runner-failure.ts";

/** FAIL, ERROR, TIMEOUT, INTERRUPT, UNEXPECTEDPASS and anything unknown fail. */
const STATUSES: ReadonlyMap<string, TestStatus> = new Map([
  ["OK", "pass"],
  ["SKIP", "skip"],
  ["IGNORED", "skip"],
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
type Entry = z.infer<typeof entrySchema>;

/**
 * Meson's `meson-logs/testlog.json`: a line of JSON for each test program. With `subtests`, a program that printed TAP
 * gives a point for each of its tests, named `PROGRAM > TEST`.
 */
export function suiteFromMeson(name: string, testlogJson: string, { subtests = false } = {}): Suite {
  return {
    name,
    async read(take) {
      const lines = testlogJson.split("\n").filter((line) => line.trim() !== "");
      const end: SuiteEnd = lines.length === 0 ? { problem: "left an empty testlog.json" } : {};
      for (const line of lines) {
        const entry = entrySchema.safeParse(parseJson(line)).data;
        if (!entry) {
          end.problem = "left a testlog.json that is cut short or not Meson's";
          continue;
        }
        const program = pointOf(entry);
        Object.assign(end, doubtAboutPass(program, entry.stdout ?? ""));
        await take(subtests ? await testsOf(entry, program) : [program]);
      }
      return end;
    },
  };
}

function pointOf(entry: Entry): Point {
  // Meson calls it a skip when it has no way to run a cross-compiled test.
  if (entry.result === "SKIP" && (entry.command === null || entry.stdout?.startsWith("Not run because"))) {
    return pointWithOutput(entry.name, "fail", "Not run: Meson has no exe_wrapper for this cross build.");
  }
  const status = STATUSES.get(entry.result) ?? "fail";
  const ending = status === "fail" ? `${entry.result}, exit status ${entry.returncode}` : "";
  return pointWithOutput(entry.name, status, entry.stdout ?? "", entry.stderr ?? "", ending);
}

/** The tests in a program's TAP. Meson's verdict on the program stands: where they do not show it, `program` does. */
async function testsOf({ result, returncode, stdout }: Entry, program: Point): Promise<Point[]> {
  const open = (): Buffer[] => [Buffer.from(stdout ?? "")];
  if (program.status === "todo" || !(await containsTap(open))) return [program];
  const tests: Point[] = [];
  const { problem } = await suiteFromTap(program.name, open).read((points) => {
    for (const point of points) {
      const name = `${program.name}${SUBTEST_SEPARATOR}${point.name || `test ${tests.length + 1}`}`;
      tests.push({ ...point, name: fitName(name) });
    }
  });
  const hasFailure = tests.some(({ status }) => status === "fail");
  if (program.status !== "fail") return hasFailure || tests.length === 0 ? [program] : tests;
  // A negative status is the signal that killed the program.
  const endedByItself = /^(FAIL|ERROR)$/.test(result) && (returncode ?? 0) >= 0;
  return hasFailure && endedByItself && !problem ? tests : [...tests, program];
}
