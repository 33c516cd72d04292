import { posix } from "node:path";
import { setImmediate as letOthersRun } from "node:timers/promises";
import type { BuildSettings } from "../config/build-settings.ts";
import { recipeContextFor } from "../config/build-settings.ts";
import type { GitObjects, TreeEntry } from "../git/objects.ts";
import { buildGraph } from "../plan/graph.ts";
import { inputKey, settingsKey, type WantedGraph, type WantedRecipe } from "../plan/wanted.ts";
import { RECIPE_FILE } from "../recipe/locate.ts";
import { parseRecipe, resolveRecipe } from "../recipe/read.ts";
import { MAX_SPEC_BYTES } from "../spec/parse.ts";
import { UserError } from "../system/errors.ts";
import { planWatch } from "../watch/plan.ts";

export interface WatchedRecipe {
  name: string;
  version: string;
  file: string;
  tree: string;
  /** The host that its check asks, or why it has no check. */
  watch: { host: string } | { reason: string };
}

/** The recipes of one commit. */
export interface Snapshot {
  commit: string;
  subject: string;
  graphs: Map<string, WantedGraph>;
  /** Those that could be read, for whichever architecture. */
  recipes: (WatchedRecipe & { release: string })[];
  unreadableFiles: Set<string>;
}

/** What an unreadable recipe is taken for: what its file gave when it was last published. */
export type LastKnown = (arch: string, file: string) => { name: string; provides: string[] } | undefined;

type Resolved = Omit<WantedRecipe, "tree" | "key"> & { applies: boolean } & Pick<WatchedRecipe, "watch">;
/** For each architecture in turn, the recipe or why there is none. */
type Reading = (Resolved | string)[];

const LINK_MODE = "120000";
const FOLDER_MODE = "040000";
const READ_BETWEEN_PAUSES = 100;

/** Reads the recipes of commits. A file that the commit before also had is not parsed again. */
export class RecipeReader {
  readonly #objects: GitObjects;
  readonly #settings: BuildSettings[];
  readonly #autoWatch: boolean;
  #readings = new Map<string, Reading>();

  constructor(objects: GitObjects, settings: BuildSettings[], { autoWatch = false } = {}) {
    this.#autoWatch = autoWatch;
    this.#objects = objects;
    this.#settings = settings;
  }

  async read(commit: string, lastKnown: LastKnown): Promise<Snapshot> {
    const { tree: rootTree, subject } = await this.#objects.describe(commit);
    const entries = await this.#objects.list(rootTree);
    const trees = new Map(
      entries.filter(({ mode }) => mode === FOLDER_MODE).map(({ path, id }) => [path, id]),
    );
    const specs = entries.filter(
      ({ mode, path }) => mode !== FOLDER_MODE && posix.basename(path) === RECIPE_FILE,
    );
    const readings = await this.#readAll(specs);
    const files = specs.map((spec) => ({
      file: spec.path,
      tree: trees.get(posix.dirname(spec.path)) ?? rootTree,
      reading: readings.get(cacheKey(spec)) ?? [],
    }));

    const snapshot: Snapshot = {
      commit,
      subject,
      graphs: new Map(),
      recipes: [],
      unreadableFiles: new Set(),
    };
    for (const {
      file,
      tree,
      reading: [first],
    } of files) {
      if (typeof first === "object") snapshot.recipes.push({ ...first, tree });
      else snapshot.unreadableFiles.add(file);
    }
    for (const [at, settings] of this.#settings.entries()) {
      const [arch, key] = [settings.architecture.name, settingsKey(settings)];
      const taken = new Set(snapshot.recipes.map((recipe) => recipe.name));
      const wanted = files.flatMap(({ file, tree, reading }): WantedRecipe[] => {
        const read = reading[at] ?? "";
        const recipe = typeof read === "string" ? standIn(file, read, lastKnown(arch, file), taken) : read;
        return recipe.applies ? [{ ...recipe, tree, key: inputKey(tree, key) }] : [];
      });
      snapshot.graphs.set(arch, buildGraph(wanted));
    }
    return snapshot;
  }

  async #readAll(specs: TreeEntry[]): Promise<Map<string, Reading>> {
    const known = this.#readings;
    const unknown = specs.filter((spec) => !known.has(cacheKey(spec)));
    const blobs = await this.#objects.readBlobs(
      unknown.map((spec) => spec.id),
      MAX_SPEC_BYTES,
    );
    const readings = new Map<string, Reading>();
    let parsed = 0;
    for (const spec of specs) {
      const reading = known.get(cacheKey(spec));
      readings.set(cacheKey(spec), reading ?? this.#parse(spec, blobs.get(spec.id)));
      if (!reading && ++parsed % READ_BETWEEN_PAUSES === 0) await letOthersRun();
    }
    this.#readings = readings;
    return readings;
  }

  #parse({ path, mode }: TreeEntry, bytes: Buffer | undefined): Reading {
    const parsed = orComplaint(() => {
      if (mode === LINK_MODE)
        throw new UserError(`${path}:1:1: a recipe must be a file, not a link. Commit a copy.`);
      if (!bytes)
        throw new UserError(`${path}:1:1: a recipe must be a file of at most ${MAX_SPEC_BYTES} bytes.`);
      return parseRecipe(bytes, path);
    });
    return this.#settings.map((settings) => {
      if (typeof parsed === "string") return parsed;
      return orComplaint((): Resolved => {
        const recipe = resolveRecipe(parsed, recipeContextFor(settings));
        const plan = planWatch(recipe, this.#autoWatch);
        return {
          ...recipe,
          file: path,
          sourceUrls: recipe.sources.map((source) => source.url),
          applies: recipe.architectures?.includes(settings.architecture.name) ?? true,
          watch: plan.kind === "none" ? { reason: plan.reason } : { host: plan.host },
        };
      });
    });
  }
}

function cacheKey({ mode, id, path }: TreeEntry): string {
  return `${mode} ${id} ${path}`;
}

function orComplaint<Value>(read: () => Value): Value | string {
  try {
    return read();
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

/** Takes the place of an unreadable recipe, so that its packages are not taken for deleted. Adds to `taken`. */
function standIn(file: string, fault: string, known: ReturnType<LastKnown>, taken: Set<string>): Resolved {
  const guess = known?.name ?? posix.basename(posix.dirname(file));
  const name = guess === "." || taken.has(guess) ? file : guess;
  taken.add(name);
  return {
    ...{
      name,
      file,
      fault,
      version: "",
      release: "",
      description: "",
      maintainer: "",
      applies: true,
      watch: { reason: fault },
    },
    ...{
      dependencies: [],
      buildDependencies: [],
      provides: known?.provides ?? [],
      splits: [],
      sourceUrls: [],
    },
  };
}
