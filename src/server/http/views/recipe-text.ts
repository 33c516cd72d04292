import { posix } from "node:path";
import { recipeContextFor } from "../../../config/build-settings.ts";
import { encodingOf, LINE_END } from "../../../lib/spec/decode.ts";
import { SpecError } from "../../../lib/spec/document.ts";
import { MAX_SPEC_BYTES } from "../../../lib/spec/parse.ts";
import { readRecipe } from "../../../recipe/read.ts";
import { redactRecipe, shortenedForRedaction } from "../../../recipe/redact.ts";
import type { SourceUrl } from "../../../recipe/source-url.ts";
import type { Repository } from "../../coordinator/repository.ts";
import type { RecipeTextView } from "../schemas/dashboard.ts";

// A recipe may be megabytes long, and may come from an outsider's pull request.
const MOST_LINES = 1000;
const MOST_SOURCES = 32;

/** The recipe in the git tree of a folder. Undefined if the mirror no longer has it, or if it is too large to be one. */
export async function recipeText(
  { mirror, settings }: Repository,
  { file, tree }: { file: string; tree: string },
): Promise<RecipeTextView | undefined> {
  const bytes = await mirror.fileIn(tree, posix.basename(file), MAX_SPEC_BYTES);
  if (!bytes) return undefined;

  const sources = new Map<string, SourceUrl>();
  let errorLine: number | null = null;
  for (const each of settings) {
    try {
      for (const { url } of readRecipe(bytes, file, recipeContextFor(each)).sources)
        sources.set(url.reveal(), url);
    } catch (error) {
      if (!(error instanceof SpecError)) throw error;
      if (error.isOfLine) errorLine ??= error.position.line;
    }
  }

  const all = new TextDecoder(encodingOf(bytes)).decode(bytes).split(LINE_END);
  if (all.at(-1) === "") all.pop();
  const skipped = (errorLine ?? 0) > MOST_LINES ? (errorLine ?? 0) - MOST_LINES / 2 : 0;
  const lines = all.slice(skipped, skipped + MOST_LINES).map(shortenedForRedaction);
  const withCredentials = [...sources].flatMap(([text, url]) => (text === String(url) ? [] : url));
  return {
    file,
    from: skipped + 1,
    total: all.length,
    lines: redactRecipe(lines, withCredentials.slice(0, MOST_SOURCES)),
    errorLine,
  };
}
