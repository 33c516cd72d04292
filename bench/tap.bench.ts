import { closeSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { test } from "vitest";
import { projectRoot } from "../test/support/commands.ts";
import { scratch } from "../test/support/scratch.ts";
import { compare, report, scaled, secondsOf } from "./support/measure.ts";

const AGGREGATOR = [process.execPath, `${projectRoot}dist/src/cli/tap-aggregator.js`, "--json"];

function tapFile(points, pointOf) {
  const path = join(scratch(), "results.tap");
  const file = openSync(path, "w");
  writeSync(file, `TAP version 13\n1..${points}\n`);
  for (let done = 0; done < points; done += 10_000) {
    const length = Math.min(10_000, points - done);
    writeSync(file, Array.from({ length }, (_, at) => pointOf(done + at + 1)).join(""));
  }
  closeSync(file);
  return path;
}

const plain = (number) => `ok ${number} - checks case ${number}\n`;
const nested = (number) => `# Subtest: group ${number}
    1..2
    ok 1 - first
    ok 2 - second
ok ${number} - group ${number}
  ---
  duration_ms: 1.5
  at:
    file: t/group.t
    line: ${number}
  ...
`;

const besideProve = (title, file) =>
  compare(title, "s", {
    prove: () => secondsOf(() => execa("prove", ["--exec", "cat", "--QUIET", file])),
    "tap-aggregator": () => secondsOf(() => execa(AGGREGATOR[0], [...AGGREGATOR.slice(1), file])),
  });

async function peakMebibytes(file) {
  const { stderr } = await execa("/usr/bin/time", ["-f", "%M", ...AGGREGATOR, file]);
  return Math.round(Number(stderr) / 1024);
}

test("tap", async () => {
  const million = tapFile(scaled(1e6), plain);
  await besideProve("A million TAP points", million);
  const peaks = [await peakMebibytes(million), await peakMebibytes(tapFile(scaled(1e7), plain))];
  report("Peak memory", `${peaks[0]} MiB for a million points, ${peaks[1]} MiB for ten million`);
  await besideProve("100,000 subtests with YAML", tapFile(scaled(1e5), nested));
});
