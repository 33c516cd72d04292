import type { Value } from "../../lib/spec/document.ts";
import { suggest } from "../../lib/spec/nearest.ts";
import { referencesIn, type Scope } from "../../lib/spec/scope.ts";
import { OUR_SHELL_VARIABLES, ourVariableFor } from "../foreign-words.ts";
import { blockLines, entriesOf, valuesOf } from "../variables.ts";
import { commandLinesOf, matchesIn, type Rule, scriptOf, type Violation } from "./rule.ts";

export const unknownVariable: Rule = {
  severity: "warning",
  mayFailBuild: true,
  find: ({ document, scope }) =>
    blockLines(document)
      .flatMap(referencesIn)
      .filter(({ text }) => scope.get(text) === undefined)
      .map((at) => {
        const ours = ourVariableFor(at.text);
        const mend = ours ? `write ${ours}` : suggest(at.text, scope.keys(), "write %%{ if that is meant");
        return [at, `%{${at.text}} is no key, and stays as typed: ${mend}`];
      }),
};

/** `${{a}}`, `{{a}}`, `${a}`, `#{a}`, `{a}`, `$(a)`, `%(a)s`, `@a@`, `$a` and `%a`. Our own `%{a}` is matched only to skip it. */
const IN_VALUE =
  /%\{[^}]*\}|\$?\{\{ *([\w.-]+) *\}\}|[$#]?\{([\w.-]+)[^{}]*\}|[$%]\((\w+)\)s?|@(\w+)@|[$%]([A-Za-z_]\w*)/g;
/** In a script, quoted and escaped text is matched only to skip it. */
const IN_SCRIPT = /\\.|"[^"$]*"|'[^']*'?|\$?\{\{ *([\w.-]+) *\}\}|\$\{?([A-Za-z_]\w*)\}?/g;

export const foreignVariable: Rule = {
  severity: "warning",
  mayFailBuild: true,
  find({ document, scope, recipe }) {
    const find = (value: Value, pattern: RegExp, isDefined: (name: string) => boolean, effect: string) =>
      matchesIn(value, pattern).flatMap(([at, [typed, ...names]]): Violation[] => {
        const name = names.find(Boolean);
        const ours = name === undefined || isDefined(name) ? undefined : ourWordFor(name, scope, pattern);
        return ours ? [[at, `${typed} ${effect}: write ${ours}`]] : [];
      });
    const inScript = (lines: Value[], script: string) => {
      // A file that the script reads in may set any variable.
      if (/(^|[;&|])[ \t]*(\.|source|eval)\s/m.test(script)) return [];
      const isDefined = (name: string) => name in recipe.options || assignedIn(script).has(name);
      return lines.flatMap((line) => find(line, IN_SCRIPT, isDefined, "is not set"));
    };
    return [
      ...entriesOf(document).flatMap((entry) =>
        entry.key === "options" || entry.key === "triggers"
          ? inScript(valuesOf(entry), "")
          : valuesOf(entry).flatMap((value) => find(value, IN_VALUE, () => false, "stays as typed")),
      ),
      ...[...document.blocks.values()].flatMap((block) => inScript(commandLinesOf(block), scriptOf(block))),
    ];
  },
};

function ourWordFor(name: string, scope: Scope, pattern: RegExp): string | undefined {
  // In a script, `$PREFIX` and `$URL` are the shell's own variables, whatever keys the recipe has.
  const key = pattern === IN_SCRIPT ? name : name.toLowerCase();
  if (scope.keys().includes(key)) return `%{${key}}`;
  return (pattern === IN_SCRIPT ? OUR_SHELL_VARIABLES.get(name) : undefined) ?? ourVariableFor(name);
}

function assignedIn(script: string): Set<string> {
  // `make DESTDIR=$DESTDIR` sets nothing for the shell, so an assignment counts only if its value is something else.
  const assigned = Array.from(script.matchAll(/\b(\w+):?=(?!"?\$\{?\1\b)/g), ([, name = ""]) => name);
  const read = Array.from(script.matchAll(/\b(?:for|read) ([\w -]+)/g), ([, names = ""]) => names.split(" "));
  return new Set([...assigned, ...read.flat()]);
}
