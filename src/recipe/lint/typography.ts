import type { Value } from "../../lib/spec/document.ts";
import { entriesOf, valuesOf } from "../variables.ts";
import { commandLinesOf, matchesIn, type Rule, type Violation } from "./rule.ts";

/** What word processors and web pages put in the place of ASCII, with what it is called and what was meant. */
const LOOKALIKES: [RegExp, string, string][] = [
  [/[\u2010-\u2015\u2212]/, "dash", "- or --"],
  [/[\u2018-\u201b]/, "quote", "'"],
  [/[\u201c-\u201f]/, "quote", '"'],
  [/[\u00a0\u2009\u202f]/, "space", "a plain space"],
  [/[\u00ad\u200b\u2060]/, "invisible character", "the word again without it"],
];
const ANY = LOOKALIKES.map(([pattern]) => pattern.source).join("|");
const IN_VALUE = new RegExp(`(${ANY})`, "g");
/** Inside a script's own quotes they are text, so quoted strings are matched only to skip them. */
const IN_SCRIPT = new RegExp(`"[^"]*"|'[^']*'|(${ANY})`, "g");

/** The keys whose values are for people, or name tests as they are printed. */
const PROSE = /^(description|summary|maintainer|packager|license|expected-failures.*)$/;

export const typographicCharacter: Rule = {
  severity: "warning",
  mayFailBuild: true,
  find: ({ document }) => [
    ...entriesOf(document)
      .filter(({ key }) => !PROSE.test(key))
      .flatMap((entry) => valuesOf(entry).flatMap((value) => firstIn(value, IN_VALUE))),
    ...[...document.blocks.values()].flatMap(commandLinesOf).flatMap((line) => firstIn(line, IN_SCRIPT)),
  ],
};

function firstIn(value: Value, pattern: RegExp): Violation[] {
  const [at, match] = matchesIn(value, pattern).find(([, [, character]]) => character) ?? [];
  const mend = match && describeLookalike(match[0]);
  return at && mend ? [[at, mend]] : [];
}

/** Names the first typographic character of a text, and what to type instead. */
export function describeLookalike(text: string): string | undefined {
  const [character] = text.match(IN_VALUE) ?? [];
  const [, name, ascii] = LOOKALIKES.find(([pattern]) => pattern.test(character ?? "")) ?? [];
  if (!character || !name) return undefined;
  const code = `U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}`;
  const shown = /dash|quote/.test(name) ? `${character} (${code})` : code;
  return `${shown} is a typographic ${name}, which no tool takes for the plain one: type ${ascii}`;
}
