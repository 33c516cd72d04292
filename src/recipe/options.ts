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

/** The `key: value` items of a recipe's `options` or a host's `environment`. */
export function readOptions(scope: Scope, key: string): Record<string, string> {
  const options: Record<string, string> = Object.create(null);
  const entry = scope.entry(key);
  if (!entry) return options;
  for (const [name, value] of optionsOf(scope, entry)) options[name] = scope.expand(value, entry);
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
  const starts = Array.from(value.text.matchAll(/,\s(?=[\w ]+:(\s|$))/g), ({ index }) => index);
  return [-1, ...starts].map((start, index) => unquote(slice(value, start + 1, starts[index])));
}

function optionName(scope: Scope, written: Value): string {
  const name = written.text.trim().replace(/\s+/g, " ");
  const lowerCase = name.toLowerCase();
  if (ARGUMENT_OPTIONS.includes(lowerCase) && !TOOL_VARIABLES.includes(name)) return lowerCase;
  if (/^[A-Za-z_]\w*$/.test(name)) return name;
  const mend = suggest(
    lowerCase,
    ARGUMENT_OPTIONS,
    `use ${ARGUMENT_OPTIONS.join(", ")} or a name such as CFLAGS`,
  );
  throw scope.error(written, `${quote(name)} is neither an option nor a variable's name: ${mend}`);
}
