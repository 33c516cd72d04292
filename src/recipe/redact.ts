import { partsOf, withoutCredentials } from "../lib/spec/urls.ts";
import type { SourceUrl } from "./source-url.ts";

const HIDDEN = "...";
const LONGEST_LINE = 1000;
/** A URL ends at a space or where the next begins. */
const URL_IN_TEXT = /\b[a-z]{2,8}:\/\/(?:(?!,[a-z+]{2,12}:\/\/)\S)+/gi;
const VARIABLE = /(?<=%\{|\$\{?)[\w-]+/g;
const PUBLIC_VARIABLES = ["name", "version", "arch"];
/** A key, a shell variable, an option or a header, and its value. */
const ASSIGNMENT =
  /(?<![\w-])([\w-]+)(["']?(?::[ \t]*|=))("[^"]*"|'[^']*'|(?:(?:Bearer|Basic|token) +)?[^\s"']+)/gi;
/** The start of a line that gives a key its value, also with another format's `=`. */
const KEY_AT_START = /^\s*([\w-]+)(?::|[ \t]+[:+?]?=)[ \t]*(?=\S)/;
const CREDENTIAL_NAME = /(^|[_-])(token|secret|pass(word|wd)?|authorization|cookie|(api|access)[_-]?key)$/i;
/** The options by which curl and wget take a login. */
const LOGIN_OPTION =
  /(?<=\s(?:(?:-[a-zA-Z]{0,5}u|--user)[ =]?(?=["']?[\w%${}@.-]+:\S)|--(?:[a-z]+-)?password ))("[^"]*"|'[^']*'|\S+)/g;

/**
 * A recipe's lines with credentials hidden: those in URLs, the variables that those are made of, and the values of
 * whatever is named like one. It reads the text alone, since the recipe may not parse. `sources` are its URLs, if it does.
 */
export function redactRecipe(lines: string[], sources: SourceUrl[]): string[] {
  const variables = secretVariablesIn(lines);
  const isSecret = (name: string): boolean => variables.has(name) || CREDENTIAL_NAME.test(name);
  return lines.map((line) => {
    // A key's value runs to the end of its line, spaces and all.
    const [key, name = ""] = KEY_AT_START.exec(line) ?? [];
    if (key && isSecret(name)) return key + HIDDEN;
    const shown = line
      .replaceAll(URL_IN_TEXT, withoutUrlCredentials)
      .replaceAll(LOGIN_OPTION, HIDDEN)
      .replaceAll(ASSIGNMENT, (all, name, sign, value) =>
        isSecret(name) ? name + sign + HIDDEN : all.replace(value, () => withoutSecretsIn(value, isSecret)),
      );
    return sources.reduce((text, url) => url.scrub(text), shown);
  });
}

/** Cuts between words, since half of a URL may not show that it holds a credential. */
export function shortenedForRedaction(line: string): string {
  return line.length > LONGEST_LINE ? `${line.slice(0, line.lastIndexOf(" ", LONGEST_LINE) + 1)}…` : line;
}

/** The variables that a credential is made of, and those that they are made of in turn. */
function secretVariablesIn(lines: string[]): Set<string> {
  const assignments = lines.flatMap((line) => [...line.matchAll(ASSIGNMENT)]);
  const nested = assignments.flatMap(([, , , value = ""]) => [...value.matchAll(ASSIGNMENT)]);
  const values = new Map<string, string>();
  for (const [, name = "", , value] of [...assignments, ...nested])
    values.set(name, `${values.get(name) ?? ""} ${value}`);

  const names = new Set([...values.keys()].filter((name) => CREDENTIAL_NAME.test(name)));
  const addFrom = (secret: string): void => {
    for (const name of secret.match(VARIABLE) ?? []) if (!PUBLIC_VARIABLES.includes(name)) names.add(name);
  };
  for (const line of lines) {
    for (const { userInfo, query } of (line.match(URL_IN_TEXT) ?? []).map(partsOf)) addFrom(userInfo + query);
    line.match(LOGIN_OPTION)?.forEach(addFrom);
  }
  // The loop also visits the names that it adds.
  for (const name of names) addFrom(values.get(name) ?? "");
  return names;
}

/** A value may hold another assignment, as in `--header="Private-Token: abc"`. */
function withoutSecretsIn(value: string, isSecret: (name: string) => boolean): string {
  return value.replaceAll(ASSIGNMENT, (all, name, sign) => (isSecret(name) ? name + sign + HIDDEN : all));
}

function withoutUrlCredentials(text: string): string {
  const url = text.replace(/["',;)]{1,9}$/, "");
  return withoutCredentials(url) + text.slice(url.length);
}
