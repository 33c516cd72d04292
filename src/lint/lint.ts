import { realpath } from "node:fs/promises";
import { dirname } from "node:path";
import type { BuildSettings } from "../build/settings.ts";
import { recipeContextFor } from "../config/build-settings.ts";
import { buildGraph } from "../plan/graph.ts";
import { parseRecipe, resolveRecipe, scopeOf } from "../recipe/read.ts";
import { type Position, SpecError, START_OF_FILE } from "../spec/document.ts";
import { readSpecFile } from "../spec/file.ts";
import { changedInSilence, checkoutOf } from "./history.ts";
import { RULES, type Rule, type Subject } from "./rules.ts";

export interface Finding extends Position {
  file: string;
  rule: string;
  severity: Rule["severity"];
  message: string;
}

/** `settings` has one item for each architecture. A finding that holds for several is given once. */
export async function lintRecipes(
  files: string[],
  settings: BuildSettings[],
  base: string | undefined,
): Promise<Finding[]> {
  const findings = new Map<string, Finding>();
  const add = (
    file: string,
    { name: rule, severity }: Omit<Rule, "find">,
    { line, column }: Position,
    message: string,
  ): void => {
    const finding = { file, line, column, rule, severity, message };
    findings.set(JSON.stringify(finding), finding);
  };

  for (const [at, each] of settings.entries()) {
    const subjects: Subject[] = [];
    for (const file of files) {
      try {
        const document = parseRecipe(await readSpecFile(file), file);
        const context = recipeContextFor(each);
        subjects.push({
          document,
          recipe: resolveRecipe(document, context),
          scope: scopeOf(document, context),
        });
      } catch (error) {
        if (!(error instanceof SpecError)) throw error;
        add(file, { name: "syntax", severity: "error" }, error.position, error.reason);
      }
    }
    for (const subject of subjects) {
      for (const rule of RULES)
        for (const found of rule.find(subject)) add(subject.document.file, rule, ...found);
    }
    for (const [file, ...found] of graphFaults(subjects, each))
      add(file, { name: "graph", severity: "error" }, ...found);
    if (at > 0) continue;
    for (const [file, ...found] of await silentChanges(subjects, each, base))
      add(file, { name: "same-release", severity: "warning" }, ...found);
  }
  return [...findings.values()].sort(
    (a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column,
  );
}

type Found = [file: string, at: Position, message: string];

/** Cycles, and names that are taken twice. */
function graphFaults(subjects: Subject[], { architecture }: BuildSettings): Found[] {
  const recipes = subjects
    .filter(({ recipe }) => recipe.architectures?.includes(architecture.name) ?? true)
    .map(({ recipe, document, scope }) => ({
      ...recipe,
      file: document.file,
      at: scope.entry("name") ?? START_OF_FILE,
    }));
  return [...buildGraph(recipes).values()].flatMap(({ recipe, fault }): Found[] =>
    fault ? [[recipe.file, recipe.at, fault]] : [],
  );
}

async function silentChanges(
  subjects: Subject[],
  settings: BuildSettings,
  base: string | undefined,
): Promise<Found[]> {
  const checkouts = new Map<string, Map<string, string>>();
  const found: Found[] = [];
  for (const { document, scope } of subjects) {
    const path = await realpath(document.file);
    const checkout =
      [...checkouts.keys()].find((top) => path.startsWith(`${top}/`)) ?? (await checkoutOf(dirname(path)));
    if (checkout === undefined) continue;
    const changed = checkouts.get(checkout) ?? (await changedInSilence(checkout, base, settings));
    checkouts.set(checkout, changed);
    const at = scope.entry("release") ?? scope.entry("version") ?? START_OF_FILE;
    if (changed.has(path))
      found.push([
        document.file,
        at,
        `the recipe differs from ${changed.get(path)}, but its version and release do not: raise release`,
      ]);
  }
  return found;
}
