import fc from "fast-check";
import { expect, test } from "vitest";
import { readResultLines, writeResultLines } from "../../src/protocol/result-lines.ts";
import { errorResult } from "../../src/protocol/worker-api.ts";
import { unsignedPackage } from "../support/packages.ts";
import { scratch } from "../support/scratch.ts";

const linesOf = (result) => String(writeResultLines(result)).trimEnd().split("\n");

async function resultsWith() {
  const { meta } = await unsignedPackage(scratch(), { name: "a", files: {} });
  const manifestOf = (length, at) =>
    Array.from({ length }, (_, entry) => ({ type: "directory", path: `${at}/\n${entry}`, mode: 0o755 }));
  return (lengths) => ({
    ...errorResult("Two\nlines."),
    packages: lengths.map((length, at) => ({ ...meta, manifest: manifestOf(length, at) })),
  });
}

test("a result is read back whole, and no line grows with its manifests", async () => {
  const resultWith = await resultsWith();
  const property = fc.asyncProperty(fc.array(fc.nat(4500), { maxLength: 3 }), async (lengths) => {
    const lines = linesOf(resultWith(lengths));
    expect(await readResultLines(lines)).toEqual(resultWith(lengths));
    expect(Math.max(...lines.map(({ length }) => length))).toBeLessThan(120_000);
  });
  await fc.assert(property, { numRuns: 8, examples: [[[0, 2000, 4001]]] });
});

test.for([
  ["nothing", () => [], "is empty"],
  ["a cut line", ([head, part]) => [head, part.slice(0, -3)], "not JSON"],
  ["no first line", ([, part]) => [part], "state"],
  ["a path that leaves the root", ([head, part]) => [head, part.replace("0/", "../")], "entries.0.path"],
  ["a package too many", ([head, part]) => [head, part.replace(":0", ":1")], "no package at position 1"],
])("a result with %s is refused", async ([, damage, message]) => {
  const lines = linesOf((await resultsWith())([1]));
  await expect(readResultLines(damage(lines))).rejects.toThrow(message);
});
