import { isFailure, type Line } from "./syntax.ts";

/** Finds where a block of YAML diagnostics ends. The YAML stays text, so broken YAML costs nothing. */
export class YamlBlock {
  /** A failure that reads as YAML only because it is indented. It counts if the block is never closed. */
  swallowedFailure: Line | undefined;
  readonly #indent: number;
  /** Lines indented further than this are the text of a `|` or `>` scalar. */
  #scalarIndent = Number.POSITIVE_INFINITY;

  constructor(indent: number) {
    this.#indent = indent;
  }

  /** `stray` is other output in the block's midst; `after` is TAP that shows the block was left open. */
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
