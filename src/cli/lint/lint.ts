import { realpath } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { waiverFault } from "../../build/packaging/rules/registry.ts";
import type { BuildSettings } from "../../config/build-settings.ts";
import { knownArchitectures, recipeContextFor } from "../../config/build-settings.ts";
import { type Position, type SpecDocument, SpecError, START_OF_FILE } from "../../lib/spec/document.ts";
import { readSpecFile } from "../../lib/spec/file.ts";
import { buildGraph } from "../../plan/graph.ts";
import { stageOf } from "../../plan/wanted.ts";
import { type Finding, findingsOf, RULES } from "../../recipe/lint/registry.ts";
import type { Subject } from "../../recipe/lint/rule.ts";
import { describeStrays } from "../../recipe/locate.ts";
import type { RecipeContext } from "../../recipe/model.ts";
import { parseRecipe, resolveRecipe, scopeOf } from "../../recipe/read.ts";
import { findRecipes } from "../recipe-tree.ts";
import { checkoutOf } from "./checkout.ts";

export type FileFinding = Finding & { file: string };

/** `settings` has one item for each architecture. A finding that holds for several is given once. */
export async function lintRecipes(
  paths: string[],
  settings: BuildSettings[],
  base: string | undefined,
): Promise<FileFinding[]> {
  const findings = new Map<string, FileFinding>();
  const add = (
    file: string,
    { rule, severity }: Pick<Finding, "rule" | "severity">,
    { line, column }: Position,
    message: string,
  ): void => {
    const finding = { file, line, column, rule, severity, message };
    findings.set(JSON.stringify(finding), finding);
  };
  const files = await findRecipes(paths, (file) =>
    add(file, { rule: "stray-spec", severity: "warning" }, START_OF_FILE, describeStrays([basename(file)])),
  );
  const architectures = [...new Set(settings.flatMap(knownArchitectures))];

  const unlessUnreadable = async <Value>(
    file: string,
    read: () => Promise<Value>,
  ): Promise<Value | undefined> =>
    read().catch((error) => {
      if (!(error instanceof SpecError)) throw error;
      add(file, { rule: "syntax", severity: "error" }, error.position, error.reason);
      return undefined;
    });
  const check = (document: SpecDocument, context: RecipeContext): Promise<Subject | undefined> =>
    unlessUnreadable(document.file, async () => {
      const recipe = resolveRecipe(document, context);
      const isBuilt = recipe.architectures?.includes(context.arch) ?? true;
      const folder = dirname(await realpath(document.file).catch(() => document.file));
      const scope = scopeOf(document, context);
      const subject = { document, scope, recipe, folder, architectures, isBuilt, waiverFault };
      for (const found of await findingsOf(subject, RULES))
        if (!recipe.waivedChecks.includes(found.rule)) add(document.file, found, found, found.message);
      return subject;
    });

  for (const [at, each] of settings.entries()) {
    const context = recipeContextFor(each);
    const subjects: Subject[] = [];
    for (const file of files) {
      const document = await unlessUnreadable(file, async () => parseRecipe(await readSpecFile(file), file));
      if (!document) continue;
      const subject = await check(document, context);
      const isBootstrap = subject && stageOf(subject.recipe, each) === "bootstrap";
      const built = isBootstrap ? await check(document, { ...context, isBootstrap }) : subject;
      if (built) subjects.push(built);
      // Also check the sections that this context does not apply, since other systems, architectures and stages build from them.
      for (const { kind, target } of document.sections) {
        if (kind === "os") await check(document, { ...context, os: target.text });
        if (kind === "architecture") await check(document, { ...context, arch: target.text });
        if (kind === "bootstrap") await check(document, { ...context, isBootstrap: true });
      }
    }
    for (const [file, ...found] of graphFaults(subjects, each))
      add(file, { rule: "graph", severity: "error" }, ...found);
    if (at > 0) continue;
    for (const [file, ...found] of await missingBumps(subjects, each, base))
      add(file, { rule: "same-release", severity: "warning" }, ...found);
  }
  return [...findings.values()].sort(
    (a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column,
  );
}

type Found = [file: string, at: Position, message: string];

/** Finds dependency cycles that the base does not resolve, and names that two recipes use. */
function graphFaults(subjects: Subject[], { base }: BuildSettings): Found[] {
  const recipes = subjects
    .filter(({ isBuilt }) => isBuilt)
    .map(({ recipe, document, scope }) => ({
      ...recipe,
      file: document.file,
      at: scope.entry("name") ?? START_OF_FILE,
    }));
  return [...buildGraph(recipes, base).values()].flatMap(({ recipe, fault }): Found[] =>
    fault ? [[recipe.file, recipe.at, fault]] : [],
  );
}

async function missingBumps(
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
    const { changedWithoutBump } = await import("./history.ts");
    const changed = checkouts.get(checkout) ?? (await changedWithoutBump(checkout, base, settings));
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
