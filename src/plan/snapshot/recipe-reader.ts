import { posix } from "node:path";
import { setImmediate as letOthersRun } from "node:timers/promises";
import type { BuildSettings } from "../../config/build-settings.ts";
import { knownArchitectures, recipeContextFor } from "../../config/build-settings.ts";
import type { GitObjects, TreeEntry } from "../../lib/git/objects.ts";
import { quote } from "../../lib/spec/fields.ts";
import { MAX_SPEC_BYTES } from "../../lib/spec/parse.ts";
import { UserError } from "../../lib/system/errors.ts";
import { memoizeWeakly } from "../../lib/system/memoize.ts";
import { listInWords } from "../../lib/system/words.ts";
import type { Stage } from "../../package/stage.ts";
import { slipInArchitectures } from "../../recipe/lint/architectures.ts";
import { describeStrays } from "../../recipe/locate.ts";
import { parseRecipe, resolveRecipe } from "../../recipe/read.ts";
import { planWatch } from "../../upstream/watch/plan.ts";
import { GraphBuilder, type GraphRecipe } from "../graph.ts";
import { inputKey, settingsKey, type WantedGraph, type WantedRecipe } from "../wanted.ts";
import { isLink, type RecipeFile, RecipeFinder } from "./recipe-files.ts";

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
  author: string;
  graphs: Map<string, WantedGraph>;
  /** Those that could be read, for whichever architecture. */
  recipes: (WatchedRecipe & GraphRecipe & { release: string })[];
  unreadableFiles: Set<string>;
  /** Sentences about the parts of the commit that are never built, if there are any. No build could warn of them. */
  caveat: string | undefined;
}

/**
 * The name and `provides` that the recipe in this file had when it was last published. They are used while the file
 * cannot be read.
 */
export type LastKnown = (arch: string, file: string) => { name: string; provides: string[] } | undefined;

type Resolved = Omit<WantedRecipe, "tree" | "key" | "forBootstrap"> & {
  applies: boolean;
  /** Why it applies to no architecture, if it names one that does not exist. */
  slip?: string | undefined;
  forBootstrap?: Resolved;
} & Pick<WatchedRecipe, "watch">;
/** For each architecture in turn, the recipe or why there is none. */
type Reading = (Resolved | string)[];

/** One recipe file's share of a snapshot. */
interface Contribution {
  file: string;
  tree: string;
  listed: Snapshot["recipes"][number] | undefined;
  /** Why it is never built, if a slip is to blame. */
  slip: string | undefined;
  /** For each architecture in turn: the recipe, why there is none, or undefined if it is for others. */
  wanted: (WantedRecipe | string | undefined)[];
}

const READ_BETWEEN_PAUSES = 100;

/** Reads the recipes of commits. Only what differs from the commit before is parsed, and the rest is shared with it. */
export class RecipeReader {
  readonly #objects: GitObjects;
  readonly #finder: RecipeFinder;
  readonly #targets: { settings: BuildSettings; key: string; graphs: GraphBuilder<WantedRecipe> }[];
  readonly #autoWatch: boolean;
  readonly #readings = new WeakMap<TreeEntry, Reading>();
  readonly #contributionOf = memoizeWeakly((file: RecipeFile) => this.#contribution(file));

  constructor(objects: GitObjects, allSettings: BuildSettings[], { autoWatch = false } = {}) {
    this.#autoWatch = autoWatch;
    this.#objects = objects;
    this.#finder = new RecipeFinder(objects);
    this.#targets = allSettings.map((settings) => ({
      settings,
      key: settingsKey(settings),
      graphs: new GraphBuilder(),
    }));
  }

  async read(commit: string, lastKnown: LastKnown): Promise<Snapshot> {
    const { tree, subject, author } = await this.#objects.describe(commit);
    const { files, submodules, strays } = await this.#finder.find(tree);
    await this.#readAll(files.map(({ spec }) => spec).filter((spec) => !this.#readings.has(spec)));
    const contributions = files.map(this.#contributionOf);

    const snapshot: Snapshot = {
      commit,
      subject,
      author,
      graphs: new Map(),
      recipes: [],
      unreadableFiles: new Set(),
      caveat: caveatOf(submodules, strays, contributions),
    };
    for (const { file, listed } of contributions) {
      if (listed) snapshot.recipes.push(listed);
      else snapshot.unreadableFiles.add(file);
    }
    for (const [at, { settings, key, graphs }] of this.#targets.entries()) {
      const arch = settings.architecture.name;
      let taken: Set<string> | undefined;
      const recipes = contributions.map(({ file, tree, listed, wanted }) => {
        const read = wanted[at];
        if (typeof read !== "string") return read;
        taken ??= new Set(snapshot.recipes.map((recipe) => recipe.name));
        // A fault in an `%architecture` section leaves the recipe its name, which another architecture has read.
        if (listed) taken.delete(listed.name);
        return wantedOf(placeholderFor(file, read, lastKnown(arch, file) ?? listed, taken), tree, key);
      });
      snapshot.graphs.set(
        arch,
        graphs.build(
          recipes.filter((recipe) => recipe !== undefined),
          settings.base,
        ),
      );
    }
    return snapshot;
  }

  async #readAll(specs: TreeEntry[]): Promise<void> {
    const blobs = await this.#objects.readBlobs(
      specs.map((spec) => spec.id),
      MAX_SPEC_BYTES,
    );
    for (const [at, spec] of specs.entries()) {
      this.#readings.set(spec, this.#parse(spec, blobs.get(spec.id)));
      if ((at + 1) % READ_BETWEEN_PAUSES === 0) await letOthersRun();
    }
  }

  #contribution({ spec, tree }: RecipeFile): Contribution {
    const reading = this.#readings.get(spec) ?? [];
    const [first] = reading;
    const wanted = this.#targets.map(({ key }, at) => {
      const read = reading[at] ?? "";
      if (typeof read === "string") return read;
      return read.applies ? wantedOf(read, tree, key) : undefined;
    });
    return {
      file: spec.path,
      tree,
      listed: typeof first === "object" ? { ...first, tree } : undefined,
      slip: typeof first === "object" && wanted.every((each) => each === undefined) ? first.slip : undefined,
      wanted,
    };
  }

  #parse(spec: TreeEntry, bytes: Buffer | undefined): Reading {
    const { path } = spec;
    const parsed = orMessage(() => {
      if (isLink(spec))
        throw new UserError(`${path}:1:1: a recipe must be a file, not a link. Commit a copy.`);
      if (!bytes)
        throw new UserError(`${path}:1:1: a recipe must be a file of at most ${MAX_SPEC_BYTES} bytes.`);
      return parseRecipe(bytes, path);
    });
    return this.#targets.map(({ settings }) => {
      if (typeof parsed === "string") return parsed;
      const resolve = (stage: Stage): Resolved & { bootstrap: boolean } => {
        const recipe = resolveRecipe(parsed, {
          ...recipeContextFor(settings),
          isBootstrap: stage === "bootstrap",
        });
        const plan = planWatch(recipe, this.#autoWatch);
        const { name, version, release, description, maintainer } = recipe;
        const { dependencies, buildDependencies, provides, replaces, splits } = recipe;
        return {
          ...{ name, version, release, description, maintainer },
          ...{ dependencies, buildDependencies, provides, replaces, splits },
          checkDependencies: recipe.checkDependencies,
          testDependencies: recipe.testDependencies,
          file: path,
          stage,
          bootstrap: recipe.bootstrap,
          sourceUrls: recipe.sources.map((source) => source.url),
          applies: recipe.architectures?.includes(settings.architecture.name) ?? true,
          slip: slipInArchitectures(recipe, knownArchitectures(settings)),
          watch: plan.kind === "none" ? { reason: plan.reason } : { host: plan.host },
        };
      };
      return orMessage((): Resolved => {
        if (!settings.base) return resolve("host");
        const [inBase, forBootstrap] = [resolve("base"), resolve("bootstrap")];
        return inBase.bootstrap ? forBootstrap : { ...inBase, forBootstrap };
      });
    });
  }
}

function wantedOf({ forBootstrap, ...recipe }: Resolved, tree: string, settings: string): WantedRecipe {
  const key = inputKey(tree, settings, recipe.stage);
  return { ...recipe, tree, key, forBootstrap: forBootstrap && wantedOf(forBootstrap, tree, settings) };
}

function caveatOf(submodules: string[], strays: string[], recipes: Contribution[]): string | undefined {
  const unbuilt = recipes.filter(({ slip }) => slip !== undefined);
  const sentences = [
    submodules.length > 0 && describeSubmodules(submodules),
    strays.length > 0 && describeStrays(strays),
    unbuilt[0] &&
      `${listInWords(
        unbuilt.map(({ file }) => quote(file)),
        3,
      )} ${unbuilt.length === 1 ? "is" : "are"} never built. ${unbuilt[0].slip}`,
  ];
  return sentences.filter(Boolean).join(" ") || undefined;
}

function describeSubmodules(paths: readonly string[]): string {
  const subject = `${paths.length === 1 ? "submodule" : "submodules"} ${listInWords(paths.map(quote), 3)}`;
  return `Recipes in the git ${subject} are not built: if there are any, commit them here, as with git subtree.`;
}

function orMessage<Value>(read: () => Value): Value | string {
  try {
    return read();
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

/**
 * A placeholder for an unreadable recipe, so that its packages are not removed as if it were deleted. Adds its name to
 * `taken`.
 */
function placeholderFor(
  file: string,
  fault: string,
  known: ReturnType<LastKnown>,
  taken: Set<string>,
): Resolved {
  const guess = known?.name ?? posix.basename(posix.dirname(file));
  const name = guess === "." || taken.has(guess) ? file : guess;
  taken.add(name);
  return {
    ...{
      name,
      file,
      fault,
      stage: "host",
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
