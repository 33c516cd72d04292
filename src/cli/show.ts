import { LINE_END } from "../lib/spec/decode.ts";
import type { Entry, SpecDocument } from "../lib/spec/document.ts";
import { Scope } from "../lib/spec/scope.ts";
import { withoutKnownCredentials } from "../lib/spec/urls.ts";
import { constraintText } from "../recipe/constraints.ts";
import { isReadKey, RECIPE_KEYS, SPLIT_KEYS } from "../recipe/keys.ts";
import type { RecipeContext } from "../recipe/model.ts";
import { readLayeredOptions } from "../recipe/options.ts";
import { resolveRecipe, scopeOf } from "../recipe/read.ts";
import { redactRecipe } from "../recipe/redact.ts";
import { variablesIn } from "../recipe/variables.ts";

/** A key that is written in the recipe. `use` says whether webhooksd reads it, a `%{key}` does, or nothing. */
interface ShownKey {
  key: string;
  value: string;
  use: "key" | "variable" | "none";
}

/** These have a field or a line of their own. */
const SHOWN_APART =
  /^(name|version|release|description|summary|sources?|dependencies|build-dependencies|options)$/;

/** What `webhooksd show --json` prints. */
export function describeRecipe(document: SpecDocument, context: RecipeContext) {
  const recipe = resolveRecipe(document, context);
  const masked = withoutSecrets(document);
  const [scope, variables] = [scopeOf(masked, context), variablesIn(document)];
  const keysOf = (within: Scope, written: Iterable<string>, known: string[]): ShownKey[] =>
    [...new Set(written)]
      .filter((key) => within.entry(key)?.key === key)
      .map((key) => ({
        key,
        // A variable may hold the credentials of a source's URL.
        value: recipe.sources.reduce(
          (text, { url }) => url.scrub(text),
          (within.get(key, ", ") ?? "").replace(/\S+/g, withoutKnownCredentials),
        ),
        use: isReadKey(key, known) ? "key" : variables.has(key) ? "variable" : "none",
      }));
  const { name, version, release, description, dependencies, buildDependencies } = recipe;
  const { checkDependencies, testDependencies, bootstrap } = recipe;
  const constraints = [recipe.constraints ?? [], recipe.buildConstraints ?? []].flat().map(constraintText);
  const splitSections = masked.sections.filter(({ kind }) => kind === "split");
  return {
    ...{ name, version, release, description },
    sources: recipe.sources.map(({ url, file }) => ({ url: withoutKnownCredentials(url.reveal()), file })),
    ...{ dependencies, buildDependencies, checkDependencies, testDependencies },
    ...(constraints.length > 0 && { constraints }),
    ...(bootstrap && { bootstrap }),
    options: readLayeredOptions(scope, "options"),
    blocks: Object.fromEntries(
      [...document.blocks.values()].map(({ name, lines }) => [name, scope.expandBlock(lines)]),
    ),
    keys: keysOf(scope, scope.keys(), RECIPE_KEYS),
    splits: splitSections.map(({ entries }, at) => ({
      name: recipe.splits[at]?.name ?? "",
      keys: keysOf(new Scope(document.file, [entries], scope), entries.keys(), SPLIT_KEYS),
    })),
  };
}

/** The recipe with `...` as the value of each key that holds a credential, so that no `%{key}` expands to one. */
function withoutSecrets(document: SpecDocument): SpecDocument {
  const redacted = redactRecipe(document.text.split(LINE_END), []);
  const mask = (entry: Entry): Entry =>
    /^[^:]*:\s*\.\.\.$/.test(redacted[entry.line - 1] ?? "")
      ? { ...entry, value: { ...entry.value, text: "..." }, items: [] }
      : entry;
  const masked = <Part extends Pick<SpecDocument, "entries">>(part: Part): Part => ({
    ...part,
    entries: new Map([...part.entries].map(([key, entry]) => [key, mask(entry)])),
  });
  return { ...masked(document), sections: document.sections.map(masked) };
}

export function linesOf(shown: ReturnType<typeof describeRecipe>): string[] {
  const { name, version, release, description, checkDependencies, testDependencies } = shown;
  const isShownApart = ({ key }: ShownKey): boolean =>
    SHOWN_APART.test(key) ||
    (key === "check-dependencies" && checkDependencies.length > 0) ||
    (key === "test-dependencies" && testDependencies.length > 0);
  return [
    `${name} ${version}, release ${release}${description && `: ${description}`}`,
    ...(shown.bootstrap ? ["always built on the bootstrap system"] : []),
    ...shown.sources.map((source) => `source: ${source.url} -> ${source.file}`),
    ...shown.dependencies.map((dependency) => `dependency: ${dependency}`),
    ...shown.buildDependencies.map((dependency) => `build dependency: ${dependency}`),
    ...checkDependencies.map((dependency) => `check dependency: ${dependency}`),
    ...testDependencies.map((dependency) => `test dependency: ${dependency}`),
    ...(shown.constraints ?? []).map((constraint) => `constraint: ${constraint}`),
    ...Object.entries(shown.options).map(([key, value]) => `option ${key}: ${value}`),
    ...shown.keys.filter((key) => !isShownApart(key)).map(lineOf),
    ...shown.splits.flatMap((split) => [
      `\n%split ${split.name}`,
      ...split.keys.map((key) => `\t${lineOf(key)}`),
    ]),
    ...Object.entries(shown.blocks).map(
      ([block, script]) => `\n@${block}\n${script.replaceAll(/^(?=.)/gm, "\t")}`,
    ),
  ];
}

function lineOf({ key, value, use }: ShownKey): string {
  return `${{ key: "", variable: "variable ", none: "unused " }[use]}${key}: ${value}`;
}
