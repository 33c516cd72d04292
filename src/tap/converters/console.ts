import { type ProgramBatch, programBatchesOf } from "../reader/console.ts";
import { linesOf } from "../reader/lines.ts";
import { type Line, parseLine } from "../reader/syntax.ts";
import type { SuiteEnd } from "../results.ts";
import type { OpenStream, Suite } from "../suite.ts";

/** Whether a command's console output contains TAP. If not, only its exit status can be judged. */
export async function containsTap(open: OpenStream): Promise<boolean> {
  for await (const lines of linesOf(open())) {
    if (lines.some((line) => provesTap(parseLine(line)))) return true;
  }
  return false;
}

function provesTap(line: Line): boolean {
  if (line.kind === "bailout" || (line.kind === "point" && !line.point.ok)) return true;
  if (line.indent > 0) return false;
  // Many programs that know nothing of TAP print "ok".
  if (line.kind === "point") return line.number === 1 || line.text.startsWith("ok - ");
  return line.kind === "plan" || line.kind === "version";
}

/**
 * A suite for each program that printed TAP on a console. Those that `prove -v` names have that name;
 * the others are `name`, `name (2)` and so on. If each is read before the next is asked for, the
 * stream is opened once.
 */
export async function* suitesFromConsole(name: string, open: OpenStream): AsyncGenerator<Suite> {
  const batches = programBatchesOf(open());
  try {
    for (let index = 0, untitled = 0; ; index++) {
      const first = await batches.next();
      if (first.done) return;
      let isNext = true;
      const title = first.value.title ?? (++untitled === 1 ? name : `${name} (${untitled})`);
      const read: Suite["read"] = (take) => {
        if (!isNext) return readAgain(open, index, take);
        isNext = false;
        return readProgram(first.value, batches, take);
      };
      yield { name: title, read };
      if (isNext) await read(() => {});
    }
  } finally {
    await batches.return(undefined);
  }
}

type Take = Parameters<Suite["read"]>[0];

async function readProgram(
  first: ProgramBatch,
  rest: AsyncIterator<ProgramBatch, undefined>,
  take: Take,
): Promise<SuiteEnd> {
  for (let batch: ProgramBatch | undefined = first; batch; batch = (await rest.next()).value) {
    await take(batch.points);
    if (batch.end) return batch.end;
  }
  throw new Error("The console was closed before this suite was read.");
}

async function readAgain(open: OpenStream, index: number, take: Take): Promise<SuiteEnd> {
  let position = 0;
  for await (const suite of suitesFromConsole("", open)) {
    if (position++ === index) return await suite.read(take);
  }
  throw new Error("The console changed while it was read.");
}
