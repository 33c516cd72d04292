import { excused, type Point } from "../results.ts";
import { Diagnostics, fitName } from "../text.ts";
import { KeptSubtests } from "./kept-subtests.ts";
import { PlanCheck } from "./plan.ts";
import { isFailure, type PointLine } from "./syntax.ts";

export interface ClosedSubtest {
  points: Point[];
  /** Why it failed, if it did. */
  failure: string | undefined;
}

/** A point that later lines may still add to: diagnostics, or a subtest in braces. */
export class OpenPoint {
  readonly line: PointLine;
  /** Present if, and only if, the point fails. */
  diagnostics: Diagnostics | undefined;
  subtests: Point[] = [];
  braces: "none" | "open" | "closed";

  constructor(line: PointLine) {
    this.line = line;
    this.braces = line.point.buffered ? "open" : "none";
    if (isFailure(line)) this.diagnostics = new Diagnostics();
  }

  /** A failing subtest fails its parent even if that says `ok`, unless the parent is TODO or SKIP. */
  addSubtest({ points, failure }: ClosedSubtest): void {
    const isExcused = this.line.point.todo || this.line.point.skip;
    // Only a point whose braces were never closed gets a second subtest.
    if (points.length > 0) this.subtests = isExcused ? points.map(excused) : points;
    if (isExcused || !failure) return;
    this.diagnostics ??= new Diagnostics();
    this.diagnostics.add(failure);
  }

  close(): Point {
    const { ok, todo, skip, buffered, name: parsedName } = this.line.point;
    const directive = todo || skip;
    // tap-parser takes any final brace for the start of a subtest.
    const endsInBrace = buffered && this.braces === "open" && !directive;
    const name = fitName(endsInBrace ? `${parsedName} {`.trimStart() : parsedName);
    const point: Point = { name, status: this.diagnostics ? "fail" : todo ? "todo" : skip ? "skip" : "pass" };
    const diagnostics = typeof directive === "string" ? reasonIn(directive) : this.diagnostics?.toString();
    if (diagnostics) point.diagnostics = diagnostics;
    if (todo && ok) point.todoPassed = true;
    if (this.subtests.length > 0) point.subtests = this.subtests;
    return point;
  }
}

function reasonIn(directive: string): string {
  return fitName(directive.replace(/^:\s*/, ""));
}

/** The document itself, or one open subtest. */
export class Level {
  readonly plan = new PlanCheck();
  open: OpenPoint | undefined;
  strict: boolean;
  /** Known to be a subtest by a `# Subtest` line or a brace, and not by its indentation alone. */
  announced: boolean;
  /** Whether a `# Subtest` line has come since the last point. */
  announcesNext = false;
  /** What went wrong here that belongs to no point. */
  problem: string | undefined;
  #failures: Diagnostics | undefined;
  /** Absent for the document itself, whose points are handed on at once. */
  readonly #kept: KeptSubtests | undefined;

  constructor(parent?: Level) {
    this.#kept = parent && new KeptSubtests(parent.#kept);
    this.strict = parent?.strict ?? false;
    this.announced = Boolean(parent?.announcesNext || parent?.open?.braces === "open");
  }

  /** A subtest's failures also become diagnostics for the parent. */
  keep(point: Point): void {
    this.#kept?.add(point);
    if (point.status !== "fail") return;
    const detail = point.diagnostics ? `\n${point.diagnostics.replace(/^/gm, "  ")}` : "";
    this.#addFailure(`failed subtest: ${point.name || "(unnamed)"}${detail}`);
  }

  /** A failure that is none of its points'. */
  addFault(text: string): void {
    this.#kept?.add({ name: "(the subtest)", status: "fail", diagnostics: text });
    this.#addFailure(text);
  }

  close(): ClosedSubtest {
    // Indented lines that start with `ok`, with no plan and no heading, are some program's log.
    const needsPlan = this.plan.planned !== undefined || (this.announced && this.plan.points > 0);
    const problem = this.problem ?? (needsPlan ? this.plan.problem() : undefined);
    if (problem) this.addFault(`the subtest ${problem}`);
    const failure = this.#failures?.toString();
    return { points: (needsPlan || failure ? this.#kept?.points : undefined) ?? [], failure };
  }

  #addFailure(text: string): void {
    this.#failures ??= new Diagnostics();
    this.#failures.add(text);
  }
}
