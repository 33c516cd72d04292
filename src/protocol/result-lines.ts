import { z } from "zod";
import { UserError } from "../lib/system/errors.ts";
import { inTurns, slicesOf } from "../lib/system/turns.ts";
import { manifestEntrySchema } from "../package/meta.ts";
import { type BuildResult, buildResultSchema } from "./worker-api.ts";

// A build's result as lines of JSON, so that the server can read one with large manifests a little at a time. The first
// line is the result with empty manifests. Each other line adds entries to the package at a position.

const partSchema = z.object({ position: z.number().int(), entries: z.array(manifestEntrySchema) });

export function writeResultLines(result: BuildResult): Buffer {
  const head = { ...result, packages: result.packages.map((meta) => ({ ...meta, manifest: [] })) };
  const parts = result.packages.flatMap(({ manifest }, position) =>
    Array.from(slicesOf(manifest), (entries) => ({ position, entries })),
  );
  return Buffer.concat([head, ...parts].map((value) => Buffer.from(`${JSON.stringify(value)}\n`)));
}

export async function readResultLines(lines: AsyncIterable<string>): Promise<BuildResult> {
  let result: BuildResult | undefined;
  for await (const line of inTurns(lines)) {
    if (!result) {
      result = parseLine(buildResultSchema, line);
      continue;
    }
    const { position, entries } = parseLine(partSchema, line);
    const meta = result.packages[position];
    if (!meta) throw new UserError(`The result has no package at position ${position}.`);
    for (const entry of entries) meta.manifest.push(entry);
  }
  if (!result) throw new UserError("The result is empty.");
  return result;
}

function parseLine<Value>(schema: z.ZodType<Value>, line: string): Value {
  try {
    return schema.parse(JSON.parse(line));
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const fault = issue ? `${issue.path.join(".")}: ${issue.message}` : "it is not JSON";
    throw new UserError(`A line of the result is not valid (${fault}).`);
  }
}
