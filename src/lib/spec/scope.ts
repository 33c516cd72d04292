import { type Entry, type Position, SpecError, type Value } from "./document.ts";
import { suggest } from "./nearest.ts";

const MIB = 2 ** 20;
const MAX_EXPANSION = MIB;
const MAX_EXPANSION_PER_FILE = 16 * MIB;
const MAX_DEPTH = 500;

const REFERENCE = /%%\{|%\{(?:([^{}%]*)\})?/g;

export type Entries = ReadonlyMap<string, Entry>;

/** The `%{key}` references of a value: each key in lower case, at the position of its `%`. */
export function referencesIn({ text, line, column }: Value): Value[] {
  return [...text.matchAll(REFERENCE)].flatMap(({ 1: key, index }) =>
    key === undefined ? [] : { text: key.trim().toLowerCase(), line, column: column + index },
  );
}

/** Holds the keys of a file or section, and expands `%{key}` references to their values. */
export class Scope {
  readonly file: string;
  readonly #layers: Entries[];
  readonly #outer: Scope | ReadonlyMap<string, string>;
  readonly #budget: { left: number };
  readonly #expanded = new Map<Entry, string>();
  readonly #expanding = new Set<Entry>();

  /** Each layer overrides those after it. A key that no layer has is looked up in `outer`. */
  constructor(file: string, layers: Entries[], outer: Scope | ReadonlyMap<string, string>) {
    this.file = file;
    this.#layers = layers;
    this.#outer = outer;
    this.#budget = outer instanceof Scope ? outer.#budget : { left: MAX_EXPANSION_PER_FILE };
  }

  /** The entry in force for a key. The outer scope's are not included. */
  entry(key: string): Entry | undefined {
    for (const layer of this.#layers) if (layer.has(key)) return layer.get(key);
    return undefined;
  }

  /** The entry in force for a key, then those that it overrides. */
  entries(key: string): Entry[] {
    return this.#layers.flatMap((layer) => layer.get(key) ?? []);
  }

  /** What `%{key}` expands to. A list gives its items, joined by `separator`. */
  get(key: string, separator = " "): string | undefined {
    return this.#lookUp(key, undefined)?.replaceAll("\n", separator);
  }

  /** Every name that `%{key}` may have. */
  keys(): string[] {
    return [...this.#layers, this.#outer].flatMap((layer) => [...layer.keys()]);
  }

  /** Expands every key, so that a bad reference is reported even in a key that nothing reads. */
  expandAll(): void {
    for (const layer of this.#layers) {
      for (const [key, entry] of layer) if (this.entry(key) === entry) this.#textOf(entry);
    }
  }

  /**
   * Expands `value`, which is part of the entry `within`. A reference to a list gives its items, joined by `separator`.
   */
  expand(value: Value, within?: Entry, separator = " "): string {
    return this.#substitute(value, within, "refuse").replaceAll("\n", separator);
  }

  /** Expands the lines of a block. A `%{...}` that names no known key is left as typed. */
  expandBlock(lines: Value[]): string {
    return this.#substituteAll(lines, undefined, "keep")
      .map((line) => line.replaceAll("\n", " "))
      .join("\n");
  }

  error(at: Position, reason: string): SpecError {
    return new SpecError(this.file, at, reason);
  }

  /** A key that refers to itself gets the value that it overrides, as in `dependencies: %{dependencies}, extra`. */
  #lookUp(key: string, within: Entry | undefined): string | undefined {
    const entries = this.entries(key);
    const entry = entries[within ? entries.indexOf(within) + 1 : 0];
    if (entry) return this.#textOf(entry);
    const outer = this.#outer.get(key, "\n");
    return outer === undefined && within && entries.includes(within) ? this.#textOf(within) : outer;
  }

  /**
   * An entry's expanded text. List items are joined by newlines, which no value contains, so that callers can
   * put in the separator they need.
   */
  #textOf(entry: Entry): string {
    const known = this.#expanded.get(entry);
    if (known !== undefined) return known;
    if (this.#expanding.has(entry)) {
      const path = [...this.#expanding, entry];
      const cycle = path.slice(path.indexOf(entry)).map(({ key }) => key);
      throw this.error(
        entry,
        `keys refer to each other in a cycle, ${cycle.join(" -> ")}: spell one of them out`,
      );
    }
    if (this.#expanding.size >= MAX_DEPTH) {
      throw this.error(entry, `keys refer to each other past the limit of ${MAX_DEPTH} levels`);
    }
    this.#expanding.add(entry);
    const values = entry.items.length > 0 ? entry.items : [entry.value];
    const text = this.#substituteAll(values, entry, "refuse").join("\n");
    this.#expanding.delete(entry);
    this.#expanded.set(entry, text);
    return text;
  }

  #substituteAll(values: Value[], within: Entry | undefined, unknown: "refuse" | "keep"): string[] {
    let growth = 0;
    return values.map((value) => {
      const text = this.#substitute(value, within, unknown);
      growth += text.length - value.text.length;
      if (growth > MAX_EXPANSION) throw this.#tooLong(value);
      return text;
    });
  }

  #substitute(value: Value, within: Entry | undefined, unknown: "refuse" | "keep"): string {
    if (!value.text.includes("%{")) return value.text;
    let growth = 0;
    return value.text.replace(REFERENCE, (typed, written: string | undefined, index: number) => {
      if (typed === "%%{") return "%{";
      const at = { line: value.line, column: value.column + index };
      const key = written?.trim().toLowerCase();
      const text = key === undefined ? undefined : this.#lookUp(key, within);
      if (text === undefined && unknown === "keep") return typed;
      if (text === undefined) throw this.#unknown(at, key);
      growth += text.length;
      this.#budget.left -= text.length;
      if (growth > MAX_EXPANSION || this.#budget.left < 0) throw this.#tooLong(at);
      return text;
    });
  }

  #unknown(at: Position, key: string | undefined): SpecError {
    const literal = "write %%{ for a literal %{";
    if (key === undefined) return this.error(at, `this %{ has no closing }: add it, or ${literal}`);
    return this.error(
      at,
      `unknown variable %{${key}}: ${suggest(key, this.keys(), `declare it, or ${literal}`)}`,
    );
  }

  #tooLong(at: Position): SpecError {
    const limits = `${MAX_EXPANSION / MIB} MiB for a value or block, ${MAX_EXPANSION_PER_FILE / MIB} MiB for a file`;
    return this.error(at, `expansion goes past the limit (${limits})`);
  }
}
