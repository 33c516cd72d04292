import { printable, printableLines } from "../../lib/system/printable.ts";
import { type Listener, syntheticFailureFor } from "../aggregate.ts";
import type { Point } from "../results.ts";
import { fitName } from "../text.ts";
import type { Format, Write } from "./format.ts";
import { changesOf } from "./wording.ts";

/** Debian 12's prove refuses version 14. */
export const TAP_HEADER = "TAP version 13\n";

/**
 * Formats and numbers the lines of one TAP document or subtest. Names and diagnostics are escaped, so they
 * cannot inject TAP lines.
 */
export class TapLevel {
  readonly #indent: string;
  #points = 0;

  constructor(indent = "") {
    this.#indent = indent;
  }

  heading(name: string): string {
    return `${this.#indent}# Subtest: ${printable(fitName(name))}\n`;
  }

  subtest(): TapLevel {
    return new TapLevel(`${this.#indent}    `);
  }

  point({ name, status, diagnostics = "", todoPassed }: Point): string {
    const verdict = status === "fail" || (status === "todo" && !todoPassed) ? "not ok" : "ok";
    const line = `${this.#indent}${verdict} ${++this.#points}${name && ` - ${escaped(name)}`}`;
    if (status === "pass" || status === "fail") return `${line}\n${this.comment(diagnostics)}`;
    const [reason = ""] = diagnostics.split("\n", 1);
    const rest = this.comment(diagnostics.slice(reason.length + 1));
    return `${line} # ${status.toUpperCase()}${reason && ` ${escaped(reason)}`}\n${rest}`;
  }

  /** Diagnostics are comments, since prove reads only part of YAML and dies on the rest. */
  comment(text: string): string {
    if (text === "") return "";
    // Two spaces, so that no line reads as "# Subtest".
    return printableLines(text)
      .map((line) => `${this.#indent}#  ${line}\n`)
      .join("");
  }

  duration(milliseconds: number): string {
    return ["---", `duration_ms: ${Math.round(milliseconds)}`, "..."]
      .map((line) => `${this.#indent}  ${line}\n`)
      .join("");
  }

  plan(): string {
    return `${this.#indent}1..${this.#points}\n`;
  }
}

function escaped(text: string): string {
  return printable(fitName(text)).replace(/[\\#]/g, "\\$&");
}

/** Writes each suite as a point of `level`, with its tests as subtests. */
export function suitesAsTap(level: TapLevel, write: Write): Listener {
  let tests = level.subtest();
  return {
    startSuite(name) {
      tests = level.subtest();
      return write(level.heading(name));
    },
    addPoints: (_, points) => write(points.map((point) => tests.point(point)).join("")),
    endSuite(suite) {
      const synthetic = syntheticFailureFor(suite);
      const status = !suite.ok ? "fail" : suite.skipped === undefined ? "pass" : "skip";
      const closing = level.point({ name: suite.name, status, diagnostics: suite.problem ?? suite.skipped });
      return write((synthetic ? tests.point(synthetic) : "") + tests.plan() + closing);
    },
  };
}

/** All suites as one document. */
export function tapFormat(write: Write): Format {
  const level = new TapLevel();
  const suites = suitesAsTap(level, write);
  let header = TAP_HEADER;
  return {
    ...suites,
    async startSuite(name) {
      await write(header);
      header = "";
      await suites.startSuite?.(name);
    },
    finish: ({ changes }) =>
      write(level.plan() + level.comment(changes ? changesOf(changes).map(printable).join("\n") : "")),
  };
}
