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
    // A point gets a second subtest only if its `{` was never closed. The later subtest then replaces the
    // earlier.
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

/** The state of one nesting level of a TAP document: the top level, or a subtest that is still being read. */
export class Level {
  readonly plan = new PlanCheck();
  open: OpenPoint | undefined;
  strict: boolean;
  /** Whether a `# Subtest` line or a brace introduced this level, as opposed to indentation alone. */
  announced: boolean;
  /** Whether a `# Subtest` line has come since the last point. */
  announcesNext = false;
  /** A failure of this level as a whole, rather than of one of its points. */
  problem: string | undefined;
  #failures: Diagnostics | undefined;
  /** The finished points of a subtest. Undefined at the top level, whose points are passed on at once. */
  readonly #kept: KeptSubtests | undefined;

  constructor(parent?: Level) {
    this.#kept = parent && new KeptSubtests(parent.#kept);
    this.strict = parent?.strict ?? false;
    this.announced = Boolean(parent?.announcesNext || parent?.open?.braces === "open");
  }

  /**
   * Stores a finished point of this subtest. A failing one is also added to the diagnostics for the parent
   * point.
   */
  keep(point: Point): void {
    this.#kept?.add(point);
    if (point.status !== "fail") return;
    const detail = point.diagnostics ? `\n${point.diagnostics.replace(/^/gm, "  ")}` : "";
    this.#addFailure(`failed subtest: ${point.name || "(unnamed)"}${detail}`);
  }

  /** Records a failure of the subtest as a whole, such as a wrong plan. */
  addFault(text: string): void {
    this.#kept?.add({ name: "(the subtest)", status: "fail", diagnostics: text });
    this.#addFailure(text);
  }

  close(): ClosedSubtest {
    // Indented `ok` lines with no plan and no `# Subtest` heading are taken for a program's log, and need no
    // plan.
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
