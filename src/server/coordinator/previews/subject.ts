import { listInWords } from "../../../lib/system/words.ts";
import { changedRecipes } from "../../../plan/changes.ts";
import type { OwnNames } from "../../../plan/own-names.ts";
import { withRebuilds } from "../../../plan/rebuilds.ts";
import type { Snapshot } from "../../../plan/snapshot/recipe-reader.ts";
import type { WantedGraph } from "../../../plan/wanted.ts";
import { type Run, TRIAL_REBUILD_GROUP } from "../../store/runs.ts";
import type { RepositoryParts } from "../parts.ts";

/** What a preview tests: the branch as it would be with the run's commit merged into it. */
export interface Subject {
  before: ReadonlyMap<string, WantedGraph>;
  graphs: ReadonlyMap<string, WantedGraph>;
  /** The recipes that the merge adds, changes or removes. */
  changed: ReadonlySet<string>;
  /** The changed recipes that move to a version on trial. All their dependents are rebuilt, whatever `rebuild-dependents` says. */
  tried: ReadonlySet<string>;
  ownNames: OwnNames;
  /** As in `Snapshot`. The run's reason ends with it. */
  caveat?: string | undefined;
}

export type Reading =
  /** `own` are the changed recipes that the merge has. `isEmpty` is true if it changes no file at all. */
  | { kind: "merged"; subject: Subject; own: Snapshot["recipes"]; isEmpty: boolean }
  | { kind: "conflict"; reason: string };

const NOT_MERGED = "The head was built without merging, which needs git 2.38 or later on the server.";

/** Merges the run's commit into the branch's commit `tip`, and reads the recipes. The mirror must have both. */
export async function readSubject(parts: RepositoryParts, run: Run, tip: string): Promise<Reading> {
  const { store, config, mirror, branch, read } = parts;
  const forkPoint = await mirror.mergeBase(tip, run.commit);
  if (!forkPoint) return { kind: "conflict", reason: `It shares no history with ${config.branch}.` };
  const merge = forkPoint === tip ? undefined : await mirror.merges.merge(tip, run.commit);
  if (merge?.kind === "conflict") {
    const where = merge.paths.length > 0 ? ` in ${listInWords(merge.paths, 3)}` : "";
    const reason = `It conflicts with ${config.branch}${where}. Rebase it, or merge ${config.branch} into it.`;
    return { kind: "conflict", reason };
  }

  const before = await read(merge?.kind === "clean" ? tip : forkPoint);
  const after = await read(merge?.kind === "clean" ? merge.commit : run.commit);
  const requested = run.group === TRIAL_REBUILD_GROUP ? store.runs.changedRecipes(run.id) : new Set();
  const graphs = withRebuilds(
    after.graphs,
    after.recipes.flatMap(({ name, tree }) =>
      requested.has(name) ? { recipe: name, tree, mark: `trial${run.id}` } : [],
    ),
  );
  const changed = changedRecipes(before.graphs, graphs);
  const own = after.recipes.filter(({ name }) => changed.has(name));
  const tried = own.filter(
    ({ name, version }) => store.trials.get({ ...run, recipe: name })?.version === version,
  );
  const caveats = [after.caveat, merge?.kind === "unsupported" && NOT_MERGED].filter(Boolean);
  const subject: Subject = {
    ...{ before: before.graphs, graphs, changed, caveat: caveats.join(" ") || undefined },
    tried: new Set(tried.map(({ name }) => name)),
    ownNames: branch.ownNames.with(after.recipes),
  };
  const isEmpty = merge?.kind === "clean" && merge.tree === (await mirror.describe(tip)).tree;
  return { kind: "merged", subject, own, isEmpty };
}
