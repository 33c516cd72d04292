import { LINE_END } from "../lib/spec/decode.ts";
import { KEY, SpecError } from "../lib/spec/document.ts";
import { withoutSecrets } from "../lib/spec/urls.ts";
import { commentStart } from "../lib/spec/values.ts";
import { printable, shorten } from "../lib/system/printable.ts";
import { ourBlockFor, ourKeyFor } from "./foreign-words.ts";
import { mendForHabit } from "./habits.ts";
import { RECIPE_KEYS } from "./keys.ts";
import { describeLookalike } from "./lint/typography.ts";
import { redactRecipe, shortenedForRedaction } from "./redact.ts";

const LONGEST_SHOWN = 200;
const LINES_AROUND = 500;
const KEY_LINE = new RegExp(String.raw`^(${KEY})\s*:(?!//)\s*(.*)`);
const ASSIGNMENT = new RegExp(String.raw`^(${KEY})\s*[:+?]?=\s*(.*)`);
const LIST_KEY =
  /^(sources?|sha256|(.*-)?dependencies|conflicts|provides|replaces|architectures|waive|users|groups)$/;

/**
 * Runs `read`. If that refuses the recipe, the error also shows the line. Where the line follows the syntax of another
 * format, the error gives the mend for that in place of the general rule.
 */
export function explainingRefusals<Result>(text: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SpecError) || !error.isOfLine) throw error;
    const lines = linesUpTo(text, error.position.line);
    const written = lines.at(-1) ?? "";
    if (written === "") throw error;
    const [line = "", ...above] = lines
      .map((each) => each.slice(0, commentStart(each)).trim())
      .filter((each, index) => each !== "" || index === lines.length - 1)
      .reverse();
    const isRepeat = error.reason.includes(" is given twice");
    const reason = (!isRepeat && mendFor(line, above[0] ?? "", error.reason)) || error.reason;
    const shown = printable(shorten(written, LONGEST_SHOWN));
    throw new SpecError(
      error.file,
      error.position,
      `${reason.replace(/[^?]$/, "$&.")} The line is "${shown}".`,
    );
  }
}

/** The lines that end with the one numbered `last`, without credentials. A later line may show that a variable is one. */
function linesUpTo(text: string, last: number): string[] {
  const first = Math.max(0, last - LINES_AROUND);
  const around = text
    .split(LINE_END, last + LINES_AROUND)
    .slice(first)
    .map((line) => shortenedForRedaction(line.trim()));
  // Only `withoutSecrets` sees a password that has a space, but it drops the variables that a login is made of.
  const shown = around.slice(0, last - first).map(withoutSecrets);
  return redactRecipe([...shown, ...around], []).slice(0, shown.length);
}

function mendFor(line: string, above: string, reason: string): string | undefined {
  const [, key = "", value] = KEY_LINE.exec(line) ?? [];
  const [, keyAbove = "", valueAbove] = KEY_LINE.exec(above) ?? [];
  const isStray = value === undefined && !/^[@%]/.test(line);
  const continued =
    valueAbove !== undefined && isStray ? mendForNextLine(keyAbove, valueAbove, line) : undefined;
  return (
    mendForHabit(line, above, reason) ??
    describeLookalike(/^(description|summary|maintainer|packager)$/i.test(key) ? "" : line) ??
    continued ??
    mendForShell(line) ??
    (value === undefined ? undefined : mendForValue(key.toLowerCase(), value, reason))
  );
}

/** For a line that is no key, below `key: value`. */
function mendForNextLine(key: string, value: string, line: string): string | undefined {
  const [isItem, isBare] = [line.startsWith("-"), /^([|>][-+]?)?$/.test(value)];
  if (isItem && value === "") return undefined;
  const block = isBare && !isItem ? ourBlockFor(key) : undefined;
  if (block) return `commands go in a block: write @${block} in place of the "${key}:" line above`;
  if (value === "") return `start each item of ${key} with "- "`;
  const asItems = `write "${key}:" alone, with a "- item" line for each`;
  if (isBare)
    return `"${value}" does not start a text of several lines here: put the value on the line of ${key}, or for a list, ${asItems}`;
  const isList = isItem || /[,[(]$/.test(value) || LIST_KEY.test(key.toLowerCase());
  if (ASSIGNMENT.test(line) || /\(\)\s*\{?$/.test(line)) return undefined;
  return isList
    ? `a list cannot go on in the next line: put all of ${key} on one line, with commas, or ${asItems}`
    : `a value is one line: if this is more of ${key}, join it to the line above, and if it is part of a block, put it below an @block line`;
}

function mendForShell(line: string): string | undefined {
  const [, name] = /^(\w+)\s*\(\)/.exec(line) ?? [];
  if (name) return `commands go in a block: write @${ourBlockFor(name) ?? "build"}, and indent them below it`;
  const [, key, value] = ASSIGNMENT.exec(line) ?? [];
  if (key === undefined || value === undefined) return undefined;
  const ours = RECIPE_KEYS.includes(key.toLowerCase()) ? key.toLowerCase() : (ourKeyFor(key) ?? key);
  if (!RECIPE_KEYS.includes(ours) && ours !== key) return `a recipe has no ${key}=: it says ${ours}`;
  const written = LIST_KEY.test(ours) ? asList(value) : value;
  return `a key takes a colon, and no "=": write ${example(ours, written)}`;
}

function mendForValue(key: string, value: string, reason: string): string | undefined {
  if (/^[|>][-+]?$/.test(value))
    return `"${value}" does not start a text of several lines here: put the value in its place`;
  if (!LIST_KEY.test(key)) return undefined;
  if (/^[[(]/.test(value)) return `a list has no brackets: write ${example(key, asList(value))}`;
  // Commas do not mend an item with another tool's operator, such as `!` or `==`, or an account's faulty `name=value`.
  const lacksCommas =
    reason.includes(" must be ") &&
    !/(^|\s)[!|(]|\s[a-z-]+=|[<>=~][<>]|[=~]=/.test(value) &&
    asList(value).split(", ").length > value.split(",").length;
  if (!lacksCommas) return undefined;
  const mend = `put commas between the items: write ${example(key, asList(value))}`;
  // The space may also be one in a URL.
  return key.startsWith("source") ? `${reason}; if these are several, ${mend}` : mend;
}

/** The items of a list in the syntax of YAML, Python or a shell, with commas. `a -> b`, `a >= 1` and `a id=1` stay one item. */
function asList(value: string): string {
  const bare = value.replace(/^[[(]|[\])]$/g, "").replace(/["']/g, "");
  return (
    bare.match(/[^\s,]+(\s*(->|[<>]=?|=)\s*[^\s,]+)?(\s+(id|group|member-of|home|shell)=[^\s,]*)*/g) ?? []
  ).join(", ");
}

function example(key: string, value: string): string {
  return `"${printable(shorten(`${key}: ${value}`, LONGEST_SHOWN))}"`;
}
