import type { Entry, Value } from "../lib/spec/document.ts";
import { quote } from "../lib/spec/fields.ts";
import { suggest } from "../lib/spec/nearest.ts";
import { refuseRepeat } from "../lib/spec/parse.ts";
import type { Scope } from "../lib/spec/scope.ts";
import { slice, splitAtCommas, unquote } from "../lib/spec/values.ts";

/**
 * The keys of `options` and `environment` that hold arguments for a build tool. Any other key is an
 * environment variable.
 */
export const ARGUMENT_OPTIONS = ["configure", "make", "make install", "cmake", "meson"];

/**
 * Written in capitals, these keys are environment variables that name a tool, and not that tool's arguments.
 */
const TOOL_VARIABLES = ["MAKE", "CMAKE", "MESON"];

/** Values by key. A key that ends in `+` adds to the value that the key without it has so far. */
export type Options = Record<string, string>;

/** The `key: value` items of a recipe's `options` or a host's `environment`. */
export function readOptions(scope: Scope, key: string): Options {
  return expanded(scope, scope.entry(key));
}

/** As `readOptions`, but a section's list that has a `key+` is merged into the list that it would replace. */
export function readLayeredOptions(scope: Scope, key: string): Options {
  let options: Options | undefined;
  for (const entry of layersOf(scope, key)) {
    const layer = expanded(scope, entry);
    options = options ? mergeOptions(layer, options) : layer;
  }
  return options ?? expanded(scope, undefined);
}

/** The lists that take effect: the one in force, then each that the one before it adds to. */
export function layersOf(scope: Scope, key: string): Entry[] {
  const entries = scope.entries(key);
  const last = entries.findIndex((entry) => ![...optionsOf(scope, entry).keys()].some(isAddition));
  return last < 0 ? entries : entries.slice(0, last + 1);
}

/** One list that has the effect of `earlier` followed by `later`. */
export function mergeOptions(earlier: Options, later: Options): Options {
  const merged = new Map(Object.entries(earlier));
  for (const [key, value] of inOrder(later)) {
    if (!isAddition(key)) merged.delete(`${key}+`);
    merged.set(key, isAddition(key) ? added(key, merged.get(key), value) : value);
  }
  return Object.fromEntries(merged);
}

export function isAddition(key: string): boolean {
  return key.endsWith("+");
}

/** Whether the list sets `name`, or adds to it. */
export function hasOption(options: Options, name: string): boolean {
  return name in options || `${name}+` in options;
}

/** The items in the order in which they apply: additions last, wherever they were written. */
export function inOrder(options: Options): [key: string, value: string][] {
  return Object.entries(options).sort(([a], [b]) => Number(isAddition(a)) - Number(isAddition(b)));
}

/** The value after the addition `key`. A search path's folders are separated by colons, and all else by spaces. */
export function added(key: string, earlier: string | undefined, value: string): string {
  return [earlier, value].filter(Boolean).join(/(PATH|_DIRS|PERL5LIB)\+$/.test(key) ? ":" : " ");
}

function expanded(scope: Scope, entry: Entry | undefined): Options {
  const options: Options = Object.create(null);
  for (const [name, value] of entry ? optionsOf(scope, entry) : [])
    options[name] = scope.expand(value, entry);
  return options;
}

/** The options by name, with their values not yet expanded. */
export function optionsOf(scope: Scope, entry: Entry): Map<string, Value> {
  const options = new Map<string, Value>();
  for (const item of entry.items.length > 0 ? entry.items : inlineItems(entry.value)) {
    if (item.text === "") continue;
    const colon = item.text.indexOf(":");
    if (colon < 0) throw scope.error(item, `each item of ${entry.key} must be "key: value"`);
    const name = optionName(scope, slice(item, 0, colon));
    refuseRepeat(scope.file, item, name, options.get(name));
    options.set(name, unquote(slice(item, colon + 1)));
  }
  return options;
}

/**
 * Splits options written on one line. A comma separates them only if `key:` follows, so `--languages=c,c++`
 * stays whole.
 */
function inlineItems(value: Value): Value[] {
  const pieces = splitAtCommas(value);
  if (pieces.every((piece) => /^["']/.test(value.text.charAt(piece.column - value.column - 1))))
    return pieces;
  const starts = Array.from(value.text.matchAll(/,\s(?=[\w ]+\+?:(\s|$))/g), ({ index }) => index);
  return [-1, ...starts].map((start, index) => unquote(slice(value, start + 1, starts[index])));
}

function optionName(scope: Scope, written: Value): string {
  const key = written.text.trim().replace(/\s+/g, " ");
  const plus = isAddition(key) ? "+" : "";
  const name = key.slice(0, key.length - plus.length).trimEnd();
  const lowerCase = name.toLowerCase();
  if (ARGUMENT_OPTIONS.includes(lowerCase) && !TOOL_VARIABLES.includes(name)) return lowerCase + plus;
  if (/^[A-Za-z_]\w*$/.test(name)) return name + plus;
  const mend = suggest(
    lowerCase,
    ARGUMENT_OPTIONS,
    `use ${ARGUMENT_OPTIONS.join(", ")} or a name such as CFLAGS`,
  );
  throw scope.error(written, `${quote(key)} is neither an option nor a variable's name: ${mend}`);
}
