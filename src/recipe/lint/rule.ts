import type { Block, Position, SpecDocument, Value } from "../../lib/spec/document.ts";
import type { Scope } from "../../lib/spec/scope.ts";
import { pipelinesOf } from "../../lib/system/shell-syntax.ts";
import type { Recipe } from "../model.ts";

/** The recipe that a lint rule examines. */
export interface Subject {
  document: SpecDocument;
  scope: Scope;
  recipe: Recipe;
  /** The recipe's folder, which is untrusted. */
  folder: string;
  /** The architectures that the configuration defines. */
  architectures: readonly string[];
  /** Whether the recipe's `architectures` include the one that it was read for. */
  isBuilt: boolean;
  /**
   * Why this name is not valid in `waive`, or undefined if it is. The caller supplies this, since the checks
   * are defined in build/.
   */
  waiverFault(name: string): string | undefined;
}

export interface Rule {
  severity: "error" | "warning";
  /** Whether the slip may be why a build fails, so that the failed build's reason starts with it. */
  mayFailBuild?: boolean;
  find(subject: Subject): Violation[] | Promise<Violation[]>;
}

export type Violation = [at: Position, message: string];

export function scriptOf({ lines }: Block): string {
  return lines.map(({ text }) => text).join("\n");
}

const QUOTED = /\\.|"(?:\\.|[^"\\])*"|'[^']*'/gs;

/**
 * The lines of a block's simple commands, which leaves out its comments, its here-documents, and single-quoted texts of
 * several lines, such as awk programs. A block that cannot be parsed has none.
 */
export function commandLinesOf(block: Block): Value[] {
  const script = scriptOf(block);
  const kept = Array.from({ length: script.length }, (_, at): string => (script[at] === "\n" ? "\n" : " "));
  for (const { start, end, text, words } of (pipelinesOf(script) ?? []).flatMap(({ commands }) => commands)) {
    if (words.length === 0 && !/^\w+=/.test(text)) continue;
    for (let at = start; at < end; at++) kept[at] = script.charAt(at);
  }
  const texts = kept
    .join("")
    .replace(QUOTED, (text) => (/^'.*\n/s.test(text) ? text.replace(/[^\n]/g, " ") : text))
    .split("\n");
  return block.lines.map((line, index) => ({ ...line, text: texts[index] ?? "" }));
}

/** Each match of a global pattern in a value, with its position. */
export function matchesIn({ text, line, column }: Value, pattern: RegExp): [Position, RegExpExecArray][] {
  return Array.from(text.matchAll(pattern), (match) => [{ line, column: column + match.index }, match]);
}
