import { type Section, type SpecDocument, SpecError, START_OF_FILE } from "../lib/spec/document.ts";
import { convert, readList, readOne, readSet } from "../lib/spec/fields.ts";
import { anyText, boolean, duration, oneOf, regularExpression } from "../lib/spec/formats.ts";
import { nearest, suggest } from "../lib/spec/nearest.ts";
import { parseSpecText, refuseRepeat, specTextOf } from "../lib/spec/parse.ts";
import { type Entries, Scope } from "../lib/spec/scope.ts";
import { withoutKnownCredentials } from "../lib/spec/urls.ts";
import { buildSystemName } from "./build-systems.ts";
import { ourKeyFor } from "./foreign-words.ts";
import * as formats from "./formats.ts";
import { ALIASES } from "./keys.ts";
import {
  hasTestBlock,
  type PackageDescription,
  type Recipe,
  type RecipeContext,
  runsCheck,
  type Split,
  STAGING_FOLDER,
} from "./model.ts";
import { readLayeredOptions } from "./options.ts";
import { explainingRefusals } from "./refusals.ts";
import { constraintsIn, readDependencies, readRelations } from "./relations.ts";
import { refuseForgottenSources } from "./sourceless.ts";
import { readSources } from "./sources.ts";
import { readSystemNeeds } from "./system.ts";
import { variablesIn } from "./variables.ts";

export const SECTION_KINDS = ["split", "os", "architecture", "bootstrap"];

/** Throws a SpecError. `file` is only the label in messages. */
export function readRecipe(bytes: Uint8Array, file: string, context: RecipeContext): Recipe {
  return resolveRecipe(parseRecipe(bytes, file), context);
}

/**
 * Parses a recipe and checks its sections. The result does not depend on the architecture or slot;
 * `resolveRecipe` applies those.
 */
export function parseRecipe(bytes: Uint8Array, file: string): SpecDocument {
  const text = specTextOf(bytes, file);
  return explainingRefusals(text, () => checkSections(parseSpecText(text, file)));
}

function checkSections(parsed: SpecDocument): SpecDocument {
  const { file } = parsed;
  const conditions = new Map<string, Section>();
  for (const section of parsed.sections) {
    const { kind, target } = section;
    if (!SECTION_KINDS.includes(kind)) {
      const mend = suggest(
        kind,
        SECTION_KINDS,
        "a recipe has %split, %OS, %architecture and %bootstrap sections, and blocks start with @",
      );
      throw new SpecError(file, section, `unknown section %${kind}: ${mend}`);
    }
    if (kind === "bootstrap") {
      checkBootstrapSection(parsed, section);
      continue;
    }
    if (target.text === "") throw new SpecError(file, section, `a name must follow %${kind}`);
    if (kind === "split") continue;
    if (kind === "architecture") checkArchitectureSection(file, section);
    const condition = `${kind} ${target.text.toLowerCase()}`;
    refuseRepeat(file, section, `this %${kind === "os" ? "OS" : kind} section`, conditions.get(condition));
    conditions.set(condition, section);
  }
  return parsed;
}

/** These say which recipe this is and where it is built, which is settled before `%bootstrap` or `%architecture` applies. */
const FIXED_KEYS = ["name", "architectures", "bootstrap"];

function checkBootstrapSection({ file, sections }: SpecDocument, section: Section): void {
  if (section.target.text !== "") throw new SpecError(file, section.target, "%bootstrap takes no name");
  const first = sections.find(({ kind }) => kind === section.kind);
  refuseRepeat(file, section, "%bootstrap", first === section ? undefined : first);
  refuseFixedKeys(file, section);
}

function checkArchitectureSection(file: string, section: Section): void {
  if (formats.name.parse(section.target.text) === undefined)
    throw new SpecError(file, section.target, "%architecture takes one name, such as aarch64");
  refuseFixedKeys(file, section);
}

function refuseFixedKeys(file: string, { kind, entries }: Section): void {
  const [fixed] = FIXED_KEYS.flatMap((key) => entries.get(key) ?? []);
  if (fixed)
    throw new SpecError(file, fixed, `%${kind} cannot change ${fixed.key}: move it out of the section`);
}

/** The architectures that the recipe has a section for. */
export function architecturesIn({ sections }: SpecDocument): string[] {
  return sections.filter(({ kind }) => kind === "architecture").map(({ target }) => target.text);
}

export function resolveRecipe(parsed: SpecDocument, context: RecipeContext): Recipe {
  return explainingRefusals(parsed.text, () => recipeOf(parsed, context));
}

function recipeOf(parsed: SpecDocument, context: RecipeContext): Recipe {
  const scope = scopeOf(parsed, context);
  const main = describe(parsed, scope, {
    name: readOne(scope, "name", formats.name) ?? refuseMissing(scope, "name"),
    version: readOne(scope, "version", formats.name) ?? refuseMissing(scope, "version"),
  });
  const sources = readSources(scope);
  scope.expandAll();
  const prefix = readOne(scope, "prefix", formats.slot) ?? context.slot;
  const architectures = readSet(scope, "architectures", formats.name);
  const blocks: Record<string, string> = Object.create(null);
  for (const { name, lines } of parsed.blocks.values()) blocks[name] = scope.expandBlock(lines);
  const check = readOne(scope, "check", boolean) ?? true;
  const toBuild = readDependencies(scope, "build-dependencies");
  const toCheck = runsCheck({ check, blocks }) ? readDependencies(scope, "check-dependencies") : undefined;
  const toTest = hasTestBlock({ blocks }) ? readDependencies(scope, "test-dependencies") : undefined;
  const splits = readSplits(scope, parsed, main, prefix);
  const scopes = new Map([
    [main.name, scope],
    ...splits.map((each) => [each.split.name, each.scope] as const),
  ]);
  const recipe: Recipe = {
    ...main,
    sources,
    buildDependencies: toBuild?.names ?? [],
    checkDependencies: toCheck?.names ?? [],
    testDependencies: toTest?.names ?? [],
    buildConstraints: constraintsIn([toBuild, toCheck, toTest]),
    options: readLayeredOptions(scope, "options"),
    blocks,
    // Recipes that are older than the key may have a variable of its name.
    buildSystem:
      scope.entry("build-system") && !variablesIn(parsed).has("build-system")
        ? readOne(scope, "build-system", buildSystemName)
        : undefined,
    dirname: readOne(scope, "dirname", formats.innerPath),
    prefix,
    architectures: architectures?.length ? architectures : undefined,
    timeoutMs: readOne(scope, "timeout", duration),
    bootstrap: readOne(scope, "bootstrap", boolean) ?? false,
    strip: readOne(scope, "strip", boolean) ?? true,
    check,
    checkRetries: readOne(scope, "check-retries", formats.retries) ?? 0,
    expectedFailures: ["expected-failures", `expected-failures-${context.arch.toLowerCase()}`].flatMap(
      (key) => readList(scope, key, anyText) ?? [],
    ),
    waivedChecks: readSet(scope, "waive", formats.name) ?? [],
    splits: splits.map(({ split }) => split),
    system: readSystemNeeds(parsed, scopes, prefix),
    watch: readOne(scope, "watch", oneOf("auto", "off")),
    watchFilters: {
      prefix: readOne(scope, "watch-prefix", anyText),
      include: readOne(scope, "watch-include", regularExpression),
      exclude: readOne(scope, "watch-exclude", regularExpression),
      ignore: readSet(scope, "watch-ignore", formats.name) ?? [],
      prereleases: readOne(scope, "watch-prereleases", boolean) ?? false,
    },
  };
  // An architecture that the recipe is not built for needs no sources of its own.
  const isBuilt = recipe.architectures?.includes(context.arch) ?? true;
  if (sources.length === 0 && (isBuilt || architecturesIn(parsed).length === 0))
    refuseForgottenSources(parsed, scope, recipe);
  return recipe;
}

/** The recipe's keys in one context: where each is written, and what `%{key}` expands to. */
export function scopeOf({ file, entries, sections }: SpecDocument, context: RecipeContext): Scope {
  const named = (wanted: string, name: string | undefined): Section[] =>
    sections.filter(
      ({ kind, target }) => kind === wanted && target.text.toLowerCase() === name?.toLowerCase(),
    );
  const overrides = [
    ...sections.filter(({ kind }) => kind === "bootstrap" && context.isBootstrap),
    ...named("architecture", context.arch),
    ...named("os", context.os),
  ];
  const layers = [...overrides.map((section) => section.entries), entries];
  const builtIn = new Map([
    ["prefix", context.slot],
    ["pkg", context.stagingFolder ?? STAGING_FOLDER],
    ["arch", context.arch],
    ["jobs", String(context.jobs)],
    ["release", "0"],
  ]);
  return new Scope(
    file,
    layers.map((layer) => withAliases(file, layer)),
    builtIn,
  );
}

/**
 * Makes each key in ALIASES available under both its names. If a recipe gives both, the older name is just a
 * variable. Giving both `source` and `sources` is an error, since one would be silently ignored.
 */
function withAliases(file: string, entries: Entries): Entries {
  const aliased = new Map(entries);
  for (const [key, alias] of ALIASES) {
    const [current, older] = [entries.get(key), entries.get(alias)];
    if (current && older && key === "sources") {
      const [first, second] = current.line < older.line ? [current, older] : [older, current];
      refuseRepeat(file, second, "sources (or source)", first);
    }
    if (current && !older) aliased.set(alias, current);
    if (older && !current) aliased.set(key, older);
  }
  return aliased;
}

function refuseMissing(scope: Scope, key: string): never {
  const empty = scope.entry(key);
  if (empty) throw scope.error(empty, `${key} is empty: give it a value`);
  const typo = scope.entry(nearest(key, scope.keys()) ?? key);
  if (typo) throw scope.error(typo, `the recipe has no ${key}: is ${typo.key} a typo for it?`);
  const foreign = scope.entry(scope.keys().find((each) => ourKeyFor(each) === key) ?? key);
  if (foreign) throw scope.error(foreign, `the recipe has no ${key}: write that in place of ${foreign.key}`);
  throw scope.error(START_OF_FILE, `the recipe has no ${key}: add a "${key}:" line`);
}

function describe(
  document: SpecDocument,
  scope: Scope,
  base: Pick<PackageDescription, "name" | "version"> & Partial<PackageDescription>,
): PackageDescription {
  const text = (key: "description" | "url" | "license" | "maintainer"): string =>
    (scope.entry(key) ? scope.get(key, key === "description" ? " " : ", ") : base[key]) ?? "";
  return {
    name: base.name,
    version: readOne(scope, "version", formats.name) ?? base.version,
    release: readOne(scope, "release", formats.release) ?? base.release ?? "0",
    description: text("description"),
    // A source's URL may be made from this one, which is published.
    url: withoutKnownCredentials(text("url")),
    license: text("license"),
    maintainer: text("maintainer"),
    ...readRelations(document, scope, base),
  };
}

function readSplits(
  outer: Scope,
  document: SpecDocument,
  main: PackageDescription,
  prefix: string,
): { split: Split; scope: Scope }[] {
  const taken = new Map<string, Section>();
  return document.sections
    .filter((section) => section.kind === "split")
    .map((section) => {
      const scope = new Scope(outer.file, [withAliases(outer.file, section.entries)], outer);
      const target = { ...section.target, text: outer.expand(section.target) };
      const name =
        readOne(scope, "name", formats.name) ?? convert(scope, "a split's name", target, formats.name);
      if (name === main.name) throw scope.error(target, `a split cannot have the recipe's own name, ${name}`);
      refuseRepeat(scope.file, section, `%split ${name}`, taken.get(name));
      taken.set(name, section);
      scope.expandAll();
      const split = {
        ...describe(document, scope, { ...main, name }),
        files: readList(scope, "files", formats.installedPath(prefix)) ?? [],
        filePatterns: readList(scope, "file-patterns", regularExpression) ?? [],
      };
      return { split, scope };
    });
}
