import { isFailure, type Line } from "./syntax.ts";

/** Finds where a block of YAML diagnostics ends. The YAML is never parsed, so invalid YAML does no harm. */
export class YamlBlock {
  /**
   * The first `not ok` or bail-out line inside the block. If the block is never closed, that line counts as a
   * real failure.
   */
  swallowedFailure: Line | undefined;
  readonly #indent: number;
  /** Lines indented further than this are the text of a `|` or `>` scalar. */
  #scalarIndent = Number.POSITIVE_INFINITY;

  constructor(indent: number) {
    this.#indent = indent;
  }

  /**
   * Where a line is relative to the block. `stray` is unrelated output in the middle of it; `after` is a less
   * indented TAP line, which shows that the closing `...` is missing.
   */
  place(line: Line): "inside" | "end" | "stray" | "after" {
    if (line.text === "") return "inside";
    if (line.indent < this.#indent)
      return line.kind === "other" || line.kind === "comment" ? "stray" : "after";
    if (line.indent === this.#indent && line.text === "...") return "end";
    if (line.indent <= this.#scalarIndent) {
      const opensScalar = /[:-] [|>][-+\d]{0,2}$/.test(line.text);
      this.#scalarIndent = opensScalar ? line.indent : Number.POSITIVE_INFINITY;
      if (isFailure(line)) this.swallowedFailure ??= line;
    }
    return "inside";
  }

  textOf(line: Line): string {
    return " ".repeat(Math.max(0, line.indent - this.#indent)) + line.text;
  }
}
