import { availableParallelism } from "node:os";
import { buffer } from "node:stream/consumers";
import { knownArchitectures, recipeContextFor } from "../config/build-settings.ts";
import { MAX_SPEC_BYTES } from "../lib/spec/parse.ts";
import { openUntrusted } from "../lib/system/untrusted.ts";
import { findingsOf, WARNING_RULES } from "../recipe/lint/registry.ts";
import type { Subject } from "../recipe/lint/rule.ts";
import { parseRecipe, resolveRecipe, scopeOf } from "../recipe/read.ts";
import { RecipeFault } from "./fault.ts";
import { waiverFault } from "./packaging/rules/registry.ts";
import type { Session } from "./session.ts";
import type { RecipePlace } from "./types.ts";
import type { Warn } from "./warnings.ts";

export async function loadRecipe(
  { settings, sandbox, folders, isBootstrap }: Session,
  { recipeFolder: folder, recipeFile }: RecipePlace,
): Promise<Subject> {
  const file = await openUntrusted(folder, recipeFile);
  if (!file) throw new RecipeFault(`${recipeFile} is missing or is a link: it must be a regular file.`);
  const document = parseRecipe(await buffer(file.createReadStream({ end: MAX_SPEC_BYTES })), recipeFile);
  const context = {
    ...recipeContextFor(settings, availableParallelism()),
    isBootstrap,
    stagingFolder: sandbox === "none" ? folders.staging : undefined,
  };
  const recipe = resolveRecipe(document, context);
  // Reject an unknown name in `waive:` now, rather than after an hour of compiling.
  const fault = recipe.waivedChecks.map(waiverFault).find(Boolean);
  if (fault) throw new RecipeFault(fault);
  const [scope, architectures] = [scopeOf(document, context), knownArchitectures(settings)];
  return { document, scope, recipe, folder, architectures, isBuilt: true, waiverFault };
}

export async function warnOfFindings(subject: Subject, warn: Warn): Promise<void> {
  for (const { rule, line, column, message } of await findingsOf(subject, WARNING_RULES))
    warn(rule, `${subject.document.file}:${line}:${column}: ${message.replace(/[^?.]$/, "$&.")}`);
}
