import { type Entry, START_OF_FILE } from "../../lib/spec/document.ts";
import { type Edit, editSpec } from "../../lib/spec/edit.ts";
import { quote } from "../../lib/spec/fields.ts";
import { UserError } from "../../lib/system/errors.ts";
import { name as versionFormat } from "../../recipe/formats.ts";
import type { RecipeContext, Source } from "../../recipe/model.ts";
import { parseRecipe, resolveRecipe, scopeOf } from "../../recipe/read.ts";
import { readSources } from "../../recipe/sources.ts";
import { assign, writtenValue, writtenWords } from "./assign.ts";
import { type View, viewsOf } from "./view.ts";

export interface RecipeChange {
  version: string;
  /** The new checksums, by the new URL of each source. A source that is not listed keeps its checksum. */
  hashes: Record<string, string>;
}

/** One view of the recipe, before and after the change of version. */
interface Step {
  before: View;
  after: View;
}

/** Rewrites version, release and checksums, and no other byte. Throws a UserError if that cannot be done soundly. */
export function rewriteRecipe(
  bytes: Uint8Array,
  file: string,
  context: RecipeContext,
  { version, hashes }: RecipeChange,
): Uint8Array {
  const { bumped, steps } = changeVersion(bytes, file, context, version);
  const edits = new Map<string, Edit>();
  for (const edit of steps.flatMap(({ after }) => checksumEdits(after, hashes)))
    edits.set(`${edit.old.line}:${edit.old.column}`, edit);
  const rewritten = editSpec(bumped, file, [...edits.values()]);

  const document = parseRecipe(rewritten, file);
  for (const { after } of steps) {
    const { sources } = resolveRecipe(document, after.context);
    const wrong = after.recipe.sources.find(
      (source, at) =>
        !source.url.equals(sources[at]?.url) || sources[at]?.sha256 !== checksumFor(source, hashes),
    );
    if (wrong) {
      const mend = "write each checksum out, and give a section with other sources its own sha256";
      throw errorAt(after, "sha256", `the checksum of ${wrong.file} cannot be changed by itself: ${mend}`);
    }
  }
  return rewritten;
}

/**
 * The sources to download for a new version, each once: the changed ones that have a checksum to update, or that a
 * build here will need. Throws as `rewriteRecipe` does.
 */
export function newSources(
  bytes: Uint8Array,
  file: string,
  context: RecipeContext,
  version: string,
): Source[] {
  const sources = changeVersion(bytes, file, context, version).steps.flatMap((step, at) =>
    changedSources(step).filter((source) => hasChecksum(source) || (at === 0 && source.kind !== "local")),
  );
  return [...new Map(sources.map((source) => [source.url.reveal(), source])).values()];
}

function changeVersion(
  bytes: Uint8Array,
  file: string,
  context: RecipeContext,
  version: string,
): { bumped: Uint8Array; steps: Step[] } {
  if (versionFormat.parse(version) === undefined)
    throw new UserError(`A version must be ${versionFormat.expected}, not ${quote(version)}.`);
  const views = viewsOf(parseRecipe(bytes, file), context);
  const [own] = views;
  const apply = (edits: Edit[]): { bumped: Uint8Array; steps: Step[] } => {
    const once = new Map(edits.map((edit) => [`${edit.old.line}:${edit.old.column}`, edit]));
    const bumped = editSpec(bytes, file, [...once.values()]);
    const after = viewsOf(parseRecipe(bumped, file), context);
    return { bumped, steps: views.map((before, at) => ({ before, after: after[at] ?? before })) };
  };
  if (version === own.recipe.version) return apply([]);

  const entry = own.scope.entry("version");
  const edits = (entry && assign(own, writtenValue(own, entry), version)) ?? [];
  const result = apply([...edits, ...releaseEdits(apply(edits).steps)]);
  const [step] = result.steps;
  if (step?.after.recipe.version !== version) {
    const reason = `version is made of variables that cannot spell ${version}: change them by hand, or write the version out`;
    throw errorAt(own, "version", reason);
  }
  if (own.recipe.sources.some(isRemote) && !changedSources(step).some(isRemote)) {
    const reason = `no remote source changes with the version, so ${version} would be built from the old files: use %{version} in the URL`;
    throw errorAt(own, "sources", reason);
  }
  result.steps.forEach(refuseChecksumPerArchitecture);
  return result;
}

/**
 * The edits that reset `release` to 0. A release is kept if it is shared with a section whose
 * version does not change, since resetting it would downgrade that package.
 */
function releaseEdits(steps: Step[]): Edit[] {
  const resets = new Map<Entry, Edit[]>();
  const kept = new Set<Entry>();
  for (const { before, after } of steps) {
    const sections = before.document.sections.filter(({ kind }) => kind === "split");
    const main = before.scope.entry("release");
    const entries = [main, ...sections.map((section) => section.entries.get("release") ?? main)];
    const [old, next] = [before, after].map(({ recipe }) => [recipe, ...recipe.splits]);
    for (const [at, entry] of entries.entries()) {
      if (!entry) continue;
      if (old?.[at]?.version === next?.[at]?.version) kept.add(entry);
      else if (Number(old?.[at]?.release) > 0) resets.set(entry, resetOf(before, entry));
    }
  }
  return [...resets].flatMap(([entry, edits]) => (kept.has(entry) ? [] : edits));
}

/** If the release is a variable, replace the reference and leave the variable, which may be used elsewhere too. */
function resetOf(view: View, entry: Entry): Edit[] {
  const { value } = writtenValue(view, entry);
  return value.text === "" || /^%\{release\}$/i.test(value.text) ? [] : [{ old: value, text: "0" }];
}

function refuseChecksumPerArchitecture(step: Step): void {
  const { document, context, recipe, scope } = step.after;
  const entry = scope.entry("sha256");
  const isOfOne = document.sections.some(
    ({ kind, entries }) => kind === "architecture" && entries.get("sha256") === entry,
  );
  if (recipe.architectures?.length === 1 || !entry || isOfOne) return;
  // The section's sources are its own architecture's alone, and `rewriteRecipe` finds a checksum that they share.
  const other = scopeOf(document, { ...context, arch: `${context.arch}-other` });
  if (other.entry("sources") !== scope.entry("sources")) return;
  const elsewhere = readSources(other);
  const source = changedSources(step).find(
    (each) => hasChecksum(each) && !elsewhere.some(({ url }) => url.equals(each.url)),
  );
  if (!source) return;
  const mend =
    "limit the recipe to one with architectures, give each a sha256 in an %architecture section, or write skip for that source";
  throw errorAt(
    step.before,
    "sha256",
    `one checksum cannot fit ${source.file} on every architecture: ${mend}`,
  );
}

function checksumEdits(view: View, hashes: RecipeChange["hashes"]): Edit[] {
  const entry = view.scope.entry("sha256");
  const words = entry ? writtenWords(view, entry) : [];
  return view.recipe.sources.flatMap((source, at) => {
    const [word, hash] = [words[at], checksumFor(source, hashes)];
    return (word && hash && hash !== source.sha256 && assign(view, word, hash)) || [];
  });
}

function checksumFor(source: Source, hashes: RecipeChange["hashes"]): string | undefined {
  const url = source.url.reveal();
  return hasChecksum(source) && Object.hasOwn(hashes, url) ? hashes[url] : source.sha256;
}

function changedSources({ before, after }: Step): Source[] {
  return after.recipe.sources.filter(({ url }, at) => !url.equals(before.recipe.sources[at]?.url));
}

function hasChecksum({ sha256 }: Source): boolean {
  return sha256 !== undefined && sha256 !== "skip";
}

function isRemote({ kind }: Source): boolean {
  return kind !== "local";
}

function errorAt({ scope }: View, key: string, reason: string): UserError {
  return scope.error(scope.entry(key) ?? START_OF_FILE, reason);
}
