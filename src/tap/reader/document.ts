import { shorten } from "../../lib/system/printable.ts";
import { formatLimit, LIMITS } from "../limits.ts";
import type { Point, SuiteEnd } from "../results.ts";
import { type ClosedSubtest, Level, OpenPoint } from "./level.ts";
import type { PlanCheck } from "./plan.ts";
import { type Line, type PointLine, SUBTEST_INDENT } from "./syntax.ts";
import { YamlBlock } from "./yaml-block.ts";

/**
 * Reads one TAP document, line by line, keeping only the subtests that are open. tap-parser's own
 * `Parser` keeps every point and drops what follows a closing plan, so only its grammar is used.
 */
export class DocumentReader {
  hasVersion = false;
  hasFailingPoint = false;
  /** Set by a bail-out or a limit, after which lines are ignored. */
  stopped: SuiteEnd | undefined;
  readonly #root = new Level();
  #subtests: Level[] = [];
  #points: Point[] = [];
  /** The point that YAML, comments and other output now belong to. */
  #latest: OpenPoint | undefined;
  #yaml: YamlBlock | undefined;

  get plan(): PlanCheck {
    return this.#root.plan;
  }

  read(line: Line): void {
    if (this.#yaml && this.#readYaml(this.#yaml, line)) return;
    if (this.stopped) return;
    if (line.kind === "comment") this.#latest?.diagnostics?.add(line.text.replace(/^# ?/, ""));
    else if (line.kind === "other") this.#readOther(line);
    else if (line.kind === "bailout") {
      this.stopped = { problem: line.reason ? `bailed out: ${line.reason}` : "bailed out", bailout: true };
    } else if (line.indent > LIMITS.subtestDepth * SUBTEST_INDENT) {
      this.stopped = {
        problem: `nests subtests past the limit of ${formatLimit(LIMITS.subtestDepth)} levels`,
      };
    } else this.#readAtDepth(line, line.indent / SUBTEST_INDENT);
  }

  /** The top-level points finished since the last call. */
  takePoints(): Point[] {
    return this.#points.splice(0);
  }

  /**
   * Moves the open subtests to `next`. They precede their parent point, which turned out to start a new
   * document.
   */
  handSubtestsTo(next: DocumentReader): void {
    this.#abandonYaml();
    next.#subtests = this.#subtests.splice(0);
  }

  end(): SuiteEnd {
    this.#abandonYaml();
    this.#closeOrphans(0);
    this.#closePoint(this.#root);
    if (this.stopped) return this.stopped;
    const { plan } = this;
    const problem = this.#root.problem ?? (plan.isEmpty ? "holds no TAP tests and no plan" : plan.problem());
    if (problem) return { problem };
    return plan.points > 0 ? {} : { skipped: plan.comment.replace(/^skip\S*\s*/i, "") };
  }

  #readYaml(yaml: YamlBlock, line: Line): boolean {
    const place = yaml.place(line);
    if (place === "inside") this.#latest?.diagnostics?.add(yaml.textOf(line));
    else if (place === "end") this.#yaml = undefined;
    else if (place === "after") this.#abandonYaml();
    return place !== "after";
  }

  #abandonYaml(): void {
    const failure = this.#yaml?.swallowedFailure;
    this.#yaml = undefined;
    if (failure) this.read(failure);
  }

  #readOther({ indent, text }: Line): void {
    if (text === "") return;
    if (text === "---" && this.#latest && indent > this.#latest.line.indent) {
      this.#yaml = new YamlBlock(indent);
      return;
    }
    const depth = Math.min(Math.floor(indent / SUBTEST_INDENT), this.#subtests.length);
    const level = this.#levelAt(depth);
    const isBrace =
      level.open && indent === depth * SUBTEST_INDENT && this.#readBrace(text, level.open, depth);
    if (level.strict && !isBrace) {
      level.problem ??= `has a line that is not TAP, under pragma +strict: ${shorten(text, 80)}`;
    }
    this.#latest?.diagnostics?.add(" ".repeat(indent) + text);
  }

  /**
   * Handles the braces around a buffered subtest, which follows its point, and returns whether the line was
   * one. A brace may also be just JSON that a test prints.
   */
  #readBrace(text: string, parent: OpenPoint, depth: number): boolean {
    if (text === "{" && this.#subtests.length === depth) parent.braces = "open";
    else if (text === "}" && parent.braces === "open") {
      parent.braces = "closed";
      const subtest = this.#closeSubtests(depth);
      if (subtest) parent.addSubtest(subtest);
    } else return false;
    return true;
  }

  #readAtDepth(line: Line, depth: number): void {
    const opensLevel = depth > this.#subtests.length;
    const level = this.#levelAt(depth);
    this.#latest = undefined;
    if (line.kind === "point") this.#readPoint(line, level, depth);
    else if (line.kind === "pragma") level.strict = line.strict ?? level.strict;
    else if (line.kind === "version") this.hasVersion ||= depth === 0;
    else {
      this.#closeOrphans(depth);
      this.#closePoint(level);
      if (line.kind === "plan") level.plan.addPlan(line.planned, line.comment);
      else {
        // The heading stands either before its subtest, or indented as the subtest's first line.
        level.announcesNext = true;
        level.announced ||= opensLevel;
      }
    }
  }

  #readPoint(line: PointLine, level: Level, depth: number): void {
    const subtest = this.#closeSubtests(depth);
    const point = new OpenPoint(line);
    // If the previous point's `{` was never closed, the subtest belongs to that point and not to this one.
    if (subtest) (level.open?.braces === "open" ? level.open : point).addSubtest(subtest);
    this.#closePoint(level);
    level.plan.addPoint(line.number);
    level.announcesNext = false;
    level.open = point;
    this.#latest = point;
  }

  #levelAt(depth: number): Level {
    while (this.#subtests.length < depth) this.#subtests.push(new Level(this.#subtests.at(-1) ?? this.#root));
    return depth === 0 ? this.#root : (this.#subtests[depth - 1] ?? this.#root);
  }

  #closePoint(level: Level): void {
    const point = level.open?.close();
    level.open = undefined;
    if (!point) return;
    if (level === this.#root) {
      this.#points.push(point);
      this.hasFailingPoint ||= point.status === "fail";
    } else level.keep(point);
  }

  /** Closes all that is deeper than `depth`. */
  #closeSubtests(depth: number): ClosedSubtest | undefined {
    if (this.#subtests.length <= depth) return undefined;
    const subtest = this.#levelAt(depth + 1);
    this.#closeOrphans(depth + 1);
    this.#closePoint(subtest);
    this.#subtests.pop();
    return subtest.close();
  }

  /** Closes subtests that have no parent point after them. Their failures still count. */
  #closeOrphans(depth: number): void {
    const failure = this.#closeSubtests(depth)?.failure;
    if (!failure) return;
    const level = this.#levelAt(depth);
    if (depth > 0) level.addFault(failure);
    else level.problem ??= `has a subtest that no test closes (${failure.split("\n", 1)[0]})`;
  }
}
