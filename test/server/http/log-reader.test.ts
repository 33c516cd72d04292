import { appendFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { LogReader } from "../../../src/server/http/log-reader.ts";
import { scratch } from "../../support/scratch.ts";

const logOf = (content) => join(scratch({ log: content }), "log");

test("however a log grows, windows, phases and matches agree with its lines", async () => {
  const folder = scratch();
  const filler = fc.tuple(fc.constantFrom("x", "é", "needle "), fc.integer({ min: 0, max: 1100 }));
  const line = fc.oneof(
    fc.constantFrom("", "==> build", "==> not a phase"),
    filler.map(([text, times]) => text.repeat(times)),
  );
  const logs = fc.array(line, { minLength: 1, maxLength: 300, size: "max" });
  let serial = 0;
  await fc.assert(
    fc.asyncProperty(
      logs,
      fc.array(fc.nat(), { maxLength: 4 }),
      fc.nat(310),
      async (lines, cuts, skipped) => {
        const [path, reader] = [join(folder, String(serial++)), new LogReader()];
        const bytes = Buffer.from(`${lines.join("\n")}\n`);
        const ends = [...cuts.map((cut) => cut % bytes.length), bytes.length].sort((a, b) => a - b);
        for (const [at, end] of ends.entries()) {
          appendFileSync(path, bytes.subarray(ends[at - 1] ?? 0, end));
          await Promise.all([reader.window(path, 1, 0), reader.window(path, 1, 0)]);
        }
        const numbersOf = (holds) => lines.flatMap((text, at) => (holds(text) ? [at + 1] : []));
        expect(await reader.window(path, skipped + 1, 120)).toEqual({
          bytes: bytes.length,
          total: lines.length,
          lines: lines.slice(skipped, skipped + 120),
          phases: numbersOf((text) => text === "==> build")
            .slice(0, 100)
            .map((line) => ({ name: "build", line })),
        });
        const { lines: found } = await reader.search(path, "NEEDLE", skipped + 1);
        expect(found).toEqual(numbersOf((text) => text.includes("needle")).filter((line) => line > skipped));
      },
    ),
    { numRuns: 30 },
  );
});

test("a phase is found when its line arrives in two parts", async () => {
  const [path, reader] = [logOf("one\n==> ch"), new LogReader()];
  expect(await reader.window(path, 2, 5)).toMatchObject({ total: 2, lines: ["==> ch"], phases: [] });
  appendFileSync(path, "eck\n");
  expect(await reader.window(path, 2, 5)).toMatchObject({ total: 2, phases: [{ name: "check", line: 2 }] });
});

test("a huge line is cut, and the lines after it keep their numbers", async () => {
  const { lines, total } = await new LogReader().window(
    logOf(`first\n${"x".repeat(3_000_000)}\nlast`),
    1,
    10,
  );
  expect(total).toBe(3);
  expect(lines).toEqual(["first", `${"x".repeat(8000)} [cut: the raw log has the rest]`, "last"]);
});

test("a search sees what the page shows: no colour codes, and only the last of a redrawn line", async () => {
  const path = logOf("\x1b[1mfatal \x1b[31merror\x1b[0m\r\n10% fatal error\r100% done\n31m\n");
  const reader = new LogReader();
  expect((await reader.search(path, "Fatal Error", 1)).lines).toEqual([1]);
  expect((await reader.search(path, "31m", 1)).lines).toEqual([3]);
  expect((await reader.window(path, 2, 1)).lines).toEqual(["100% done"]);
});

test("a search stops at 1,000 matches and can go on from there", async () => {
  const [path, reader] = [logOf("hit\n".repeat(1500)), new LogReader()];
  const first = await reader.search(path, "hit", 1);
  const rest = await reader.search(path, "hit", first.lines.at(-1) + 1);
  expect([first.lines.length, first.more, rest.lines[0], rest.lines.length, rest.more]).toEqual([
    1000,
    true,
    1001,
    500,
    false,
  ]);
});

test("an empty log has no lines, and a missing one is undefined", async () => {
  const [path, reader] = [logOf(""), new LogReader()];
  expect(await reader.window(path, 1, 10)).toEqual({ bytes: 0, total: 0, lines: [], phases: [] });
  expect(await reader.window(`${path}-missing`, 1, 10)).toBeUndefined();
});
