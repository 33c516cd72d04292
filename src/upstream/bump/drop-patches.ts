import { posix } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { isArchive, SERIES_NAME } from "../../build/sources/job.ts";
import { BlockWords } from "../../build/sources/patches/blocks.ts";
import { readDiffs } from "../../build/sources/patches/diff.ts";
import { hasPatchName } from "../../build/sources/patches/find.ts";
import { withoutEntry } from "../../build/sources/patches/series.ts";
import { type Edit, editSpec, removalOf } from "../../lib/spec/edit.ts";
import { printable } from "../../lib/system/printable.ts";
import { count, listInWords } from "../../lib/system/words.ts";
import { innerPath } from "../../recipe/formats.ts";
import type { RecipeContext, Source } from "../../recipe/model.ts";
import { parseRecipe } from "../../recipe/read.ts";
import { writtenWords } from "./assign.ts";
import { type View, viewsOf } from "./view.ts";

export interface RecipeFolder {
  /** The recipe, at its new version. */
  bytes: Uint8Array;
  /** The recipe's file name, used only in messages. */
  file: string;
  context: RecipeContext;
  /** A regular file of the recipe's folder, or undefined. */
  read(path: string): Promise<Buffer | undefined>;
}

export interface Dropped {
  names: string[];
  bytes: Uint8Array;
  /** By path in the recipe's folder, the new content of each other file. Null removes it. */
  files: Map<string, Buffer | null>;
}

/**
 * Takes patches out of a recipe: out of `sources` with their checksums, out of a series, and out of its folder. The
 * names are not trusted. One is passed over unless it is a patch of the recipe that can go without changing anything else.
 */
export async function dropPatches(folder: RecipeFolder, names: string[]): Promise<Dropped> {
  let dropped: Dropped = { names: [], bytes: folder.bytes, files: new Map() };
  for (const name of new Set(names)) dropped = (await dropOne(folder, dropped, name)) ?? dropped;
  return dropped;
}

/** A sentence, for at least one name. */
export function describeDropped(names: string[]): string {
  const patches = count(names.length, "patch", "patches");
  return printable(`Dropped ${patches} that upstream has merged: ${listInWords(names, names.length)}.`);
}

async function dropOne(folder: RecipeFolder, soFar: Dropped, name: string): Promise<Dropped | undefined> {
  const views = viewsOf(parseRecipe(soFar.bytes, folder.file), folder.context);
  const plain = views[0].recipe.sources.filter((source) => !isArchive(source));
  if (new BlockWords(views[0].recipe).mentionOf(posix.basename(name)) === "name") return undefined;
  const files = new Map(soFar.files);
  const read = async (path: string) => (files.has(path) ? (files.get(path) ?? undefined) : folder.read(path));
  const isPatch = async (path: string) => {
    const content = await read(path);
    return content && (hasPatchName(path) || readDiffs(content).some(({ changes }) => changes.length > 0));
  };

  const named = plain.find(({ file }) => file === posix.basename(name));
  if (named && !(named.kind === "local" ? await isPatch(named.url.reveal()) : hasPatchName(named.file)))
    return undefined;
  const unwanted = named ? [named] : [];
  let isListed = named?.file === name;
  for (const series of plain.filter(({ file }) => SERIES_NAME.test(file))) {
    // A series that is downloaded cannot be edited, and would miss its patch.
    if (series.kind !== "local") return undefined;
    const path = series.url.reveal();
    const rest = withoutEntry((await read(path)) ?? Buffer.alloc(0), name);
    if (!rest) continue;
    if (!named) {
      const sibling = innerPath.parse(posix.join(posix.dirname(path), name));
      if (sibling === undefined || !(await isPatch(sibling))) return undefined;
      files.set(sibling, null);
    }
    isListed = true;
    if (rest.isEmpty) unwanted.push(series);
    else files.set(path, rest.bytes);
  }
  if (!isListed) return undefined;

  let bytes: Uint8Array | undefined = soFar.bytes;
  for (const source of unwanted) {
    bytes &&= withoutSource({ ...folder, bytes }, source);
    if (source.kind === "local") files.set(source.url.reveal(), null);
  }
  return bytes && { names: [...soFar.names, name], bytes, files };
}

/** Undefined if the edit would change any other source or checksum, or a section that stays at another version. */
function withoutSource({ bytes, file, context }: RecipeFolder, { url }: Source): Uint8Array | undefined {
  const views = viewsOf(parseRecipe(bytes, file), context);
  const edits = new Map<string, Edit>();
  for (const view of views) {
    const at = view.recipe.sources.findIndex((source) => source.url.equals(url));
    if (at < 0) continue;
    if (view.recipe.version !== views[0].recipe.version) return undefined;
    for (const entry of ["sources", "sha256"].flatMap((key) => view.scope.entry(key) ?? [])) {
      const word = writtenWords(view, entry)[at]?.value;
      if (word) edits.set(`${word.line}:${word.column}`, removalOf(view.document.text, word));
    }
  }
  const othersIn = ({ recipe }: View, gone?: Source["url"]) =>
    recipe.sources.flatMap((each) =>
      each.url.equals(gone) ? [] : [[each.url.reveal(), each.file, each.sha256]],
    );
  try {
    const edited = editSpec(bytes, file, [...edits.values()]);
    const after = viewsOf(parseRecipe(edited, file), context).map((view) => othersIn(view));
    return isDeepStrictEqual(
      after,
      views.map((view) => othersIn(view, url)),
    )
      ? edited
      : undefined;
  } catch {
    // Two sections wanted edits that overlap, or the result is no recipe.
    return undefined;
  }
}
