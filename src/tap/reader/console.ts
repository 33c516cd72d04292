import { formatLimit, LIMITS } from "../limits.ts";
import type { Point, SuiteEnd } from "../results.ts";
import { fitName } from "../text.ts";
import { DocumentReader } from "./document.ts";
import type { Chunks } from "./lines.ts";
import { batchesOf } from "./stream.ts";
import type { Line } from "./syntax.ts";

/** A batch of one test program's results. Only the program's last batch has `end`. */
export interface ProgramBatch {
  /** The program's name, if prove gave it. */
  title: string | undefined;
  points: Point[];
  end?: SuiteEnd;
}

// What `prove -v` prints around each program's TAP. A program's stderr can land on the heading's line.
const PROVE_HEADING = /^(?:\[[\d:]+\] )?(\S+) \.{2,}(?: (?!ok\b|skipped:)(.*))?$/s;
const PROVE_PASSED = /^ok(?: +\d+ m?s\b.*)?$/;
const PROVE_FAILED =
  /^(?:Dubious, test returned |All \d+ subtests passed$|Failed \d+\/\d+ subtests$|No subtests run$)/;

/** Reads a console on which several programs printed TAP, one after another. */
export async function* programBatchesOf(chunks: Chunks): AsyncGenerator<ProgramBatch> {
  const reader = new ConsoleReader();
  for await (const { lines, overLimit } of batchesOf(chunks)) {
    for (const line of lines) reader.read(line);
    reader.overLimit ??= overLimit;
    if (reader.overLimit) break;
    yield* reader.takeBatches();
  }
  reader.endProgram();
  yield* reader.takeBatches();
}

class ConsoleReader {
  overLimit: SuiteEnd | undefined;
  #batches: ProgramBatch[] = [];
  #programs = 1;
  #document = new DocumentReader();
  #title: string | undefined;
  /** The name from prove's latest heading, until the program that it announces starts printing TAP. */
  #heading: string | undefined;
  /** Whether prove has given its verdict on the current program. */
  #isJudged = false;
  #failedByProve = false;

  read(line: Line): void {
    if (this.overLimit) return;
    if (line.indent === 0) {
      if (this.#readProve(line)) return;
      if (this.#startsProgram(line)) this.#nextProgram(line);
      if (
        line.kind === "point" ||
        line.kind === "plan" ||
        line.kind === "version" ||
        line.kind === "bailout"
      ) {
        if (this.#isUnstarted) this.#title ??= this.#heading;
        this.#heading = undefined;
      }
    }
    this.#document.read(line);
  }

  takeBatches(): ProgramBatch[] {
    const points = this.#document.takePoints();
    if (points.length > 0) this.#batches.push({ title: this.#title, points });
    return this.#batches.splice(0);
  }

  endProgram(): void {
    let end = this.#document.end();
    if (this.#failedByProve && !end.problem && !this.#document.hasFailingPoint) {
      end = { problem: "was failed by prove, for its plan or its exit status" };
    }
    this.#batches.push({
      title: this.#title,
      points: this.#document.takePoints(),
      end: this.overLimit ?? end,
    });
  }

  get #isUnstarted(): boolean {
    const { plan, hasVersion, stopped } = this.#document;
    return plan.isEmpty && !hasVersion && !stopped;
  }

  /** Whether the line is prove's verdict, and so no part of the TAP. */
  #readProve(line: Line): boolean {
    if (line.kind === "point") {
      const awaitsVerdict = this.#title !== undefined && !this.#isJudged && this.#document.plan.isFull;
      if (!awaitsVerdict || !PROVE_PASSED.test(line.text)) return false;
      this.#isJudged = true;
      return true;
    }
    const [, name, rest] = (line.kind === "other" && PROVE_HEADING.exec(line.text)) || [];
    if (name && (rest === undefined || /\/|\.t$/.test(name))) this.#heading = fitName(name);
    if (!PROVE_FAILED.test(line.text)) return false;
    if (this.#heading !== undefined) {
      // The program printed no TAP at all.
      if (!this.#isUnstarted || this.#isJudged) this.#nextProgram(line);
      this.#title = this.#heading;
      this.#heading = undefined;
    }
    if (this.#title === undefined) return false;
    this.#isJudged = true;
    this.#failedByProve = true;
    return true;
  }

  /**
   * Whether the line starts another program's TAP, which it does only if it cannot belong to the current
   * document. A wrong split hides no failure: every point is kept, and each document must meet its own plan.
   */
  #startsProgram(line: Line): boolean {
    if (line.kind !== "point" && line.kind !== "plan" && line.kind !== "version") return false;
    if (this.#isJudged) return true;
    const { plan, stopped } = this.#document;
    if (line.kind === "point") {
      if (line.number === undefined) return plan.isFull;
      return line.number === 1 && (plan.isFull || plan.hasNumberOne || stopped !== undefined);
    }
    return line.kind === "plan" ? plan.planned !== undefined || stopped !== undefined : !this.#isUnstarted;
  }

  #nextProgram(line: Line): void {
    if (++this.#programs > LIMITS.programsInConsole) {
      const limit = formatLimit(LIMITS.programsInConsole);
      this.overLimit = { problem: `is followed by more test programs than the limit of ${limit}` };
      return;
    }
    const next = new DocumentReader();
    if (line.kind === "point") this.#document.handSubtestsTo(next);
    this.endProgram();
    this.#document = next;
    this.#title = undefined;
    this.#isJudged = false;
    this.#failedByProve = false;
  }
}
