import type { Entry, SpecDocument } from "../../lib/spec/document.ts";
import { nearest } from "../../lib/spec/nearest.ts";
import { ourBlockFor, ourKeyFor } from "../foreign-words.ts";
import { epoch } from "../formats.ts";
import { isReadKey, RECIPE_KEYS, SPLIT_KEYS, SYSTEM_KEYS } from "../keys.ts";
import { hasTestBlock } from "../model.ts";
import { entriesOf, isOwnVariable, variablesIn } from "../variables.ts";
import type { Rule, Violation } from "./rule.ts";

type Kind = "misspelt" | "foreign" | "wrapped" | "unknown";

export const misspeltKey: Rule = { severity: "error", mayFailBuild: true, find: slipsOf("misspelt") };
export const foreignKey: Rule = { severity: "warning", mayFailBuild: true, find: slipsOf("foreign") };
export const wrappedLine: Rule = { severity: "warning", find: slipsOf("wrapped") };
export const unknownKey: Rule = { severity: "warning", find: slipsOf("unknown") };

export const unusedTestDependencies: Rule = {
  severity: "warning",
  find({ scope, recipe }) {
    const entry = hasTestBlock(recipe) ? undefined : scope.entry("test-dependencies");
    const mend = "add that block, or use check-dependencies for the tests in the build tree";
    return entry ? [[entry, `test-dependencies has no effect without @test: ${mend}`]] : [];
  },
};

export const keyAsVariable: Rule = {
  severity: "warning",
  find: ({ document }) =>
    entriesOf(document)
      .filter(
        ({ key }) => [...SYSTEM_KEYS, "epoch", "replaces"].includes(key) && isOwnVariable(document, key),
      )
      // A time in seconds is too large to have been meant as an epoch.
      .filter(({ key, value }) => key !== "epoch" || epoch.parse(value.text) !== undefined)
      .map((entry) => [
        entry,
        `${entry.key} declares nothing, since %{${entry.key}} makes it a plain variable: give the variable another name`,
      ]),
};

function slipsOf(wanted: Kind): Rule["find"] {
  return ({ document }) =>
    keySlips(document).flatMap(([kind, ...violation]): Violation[] => (kind === wanted ? [violation] : []));
}

/** At most one slip for each key. A key that nothing reads is the author's own variable if a `%{key}` refers to it. */
function keySlips(document: SpecDocument): [Kind, ...Violation][] {
  const variables = variablesIn(document);
  return [document, ...document.sections].flatMap((part) => {
    const known = "kind" in part && part.kind === "split" ? SPLIT_KEYS : RECIPE_KEYS;
    const entries = [...part.entries.values()];
    return entries.flatMap((entry, index): [Kind, ...Violation][] => {
      if (variables.has(entry.key)) return [];
      const isRead = isReadKey(entry.key, known);
      const slip =
        wrapping(entry, entries[index - 1], isRead) ?? (isRead ? undefined : whyUnread(entry, known));
      return slip ? [[slip[0], entry, slip[1]]] : [];
    });
  });
}

/** A line is taken for the rest of the one above if it is indented below it, or if that one stops in mid-sentence. */
function wrapping(entry: Entry, above: Entry | undefined, isRead: boolean): [Kind, string] | undefined {
  if (!above || above.line !== entry.line - 1 || above.value.text === "") return undefined;
  const isUnfinished = /(^[|>][-+]?|[,\\]|\s(a|an|the|of|for|to|and|or|with|as|in|on))$/.test(
    above.value.text,
  );
  const isIndented = entry.column > above.column;
  // An indented key that is known is most often just untidy, and it does take effect.
  const isWrapped = isRead ? isIndented && isUnfinished : isIndented || isUnfinished;
  if (!isWrapped || (!isIndented && ourKeyFor(entry.key))) return undefined;
  return [
    "wrapped",
    `this line reads as the key ${entry.key}, and not as more of ${above.key}: a value is one line, so join them`,
  ];
}

function whyUnread({ key, value }: Entry, known: string[]): [Kind, string] {
  const subject = `the key ${key} has no effect`;
  if (RECIPE_KEYS.includes(key)) return ["unknown", `${subject} in a %split: move it to the top level`];
  if (SPLIT_KEYS.includes(key)) return ["unknown", `${subject} here: indent it below a %split`];
  const [, extended = ""] = /^(.*)\+$/.exec(key) ?? [];
  if (known.includes(extended))
    return [
      "misspelt",
      `${subject}: only an option takes a +, so write "${extended}:", with %{${extended}} for the value that it replaces`,
    ];
  if (ourKeyFor(extended)?.endsWith(" under options"))
    return ["foreign", `${subject}: make it a "- " item under options`];
  // rpm's Group is a category, such as System/Libraries, and no typo for groups.
  if (key === "group" && /[A-Z/]/.test(value.text)) return ["unknown", `${subject}: remove it`];
  const [ours, block] = [ourKeyFor(key), ourBlockFor(key)];
  const typo = nearest(key, known);
  if (typo && (ours ?? typo) === typo) return ["misspelt", `${subject}: did you mean ${typo}?`];
  if (ours) return ["foreign", `${subject}: a recipe says ${ours}`];
  if (block) return ["foreign", `${subject}: commands go on indented lines below @${block}`];
  return ["unknown", `${subject}: remove it, or use it as the variable %{${key}}`];
}
