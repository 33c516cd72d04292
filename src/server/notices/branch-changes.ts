import type { Build } from "../store/builds.ts";
import type { Incident } from "../store/notices.ts";
import type { Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { type Change, type ChangeSet, type Followed, maintainerOf } from "./change.ts";

/**
 * What broke, was fixed or is held back, for each run of the branch that has ended since the last call.
 * It is recorded as told, so call this in the transaction that posts the notices.
 */
export function takeBranchChanges(store: Store, followed: Followed): ChangeSet[] {
  const repository = followed.config.name;
  const mark = store.notices.checkpoint(repository);
  const isHistory = mark?.finishedAt === null;
  const occasions: ChangeSet[] = [];
  for (const run of store.notices.runsAfter(repository, mark).flatMap((id) => store.runs.get(id) ?? [])) {
    // The branch's status describes only its newest run. A superseded or cancelled run is judged by its own builds.
    const isHead = run.id === followed.branch.headRun?.id && run.state !== "cancelled";
    if (isHead ? !followed.branch.isPublished : isHistory) continue;
    const comparison = new Comparison(store, followed, run);
    const changes = isHead ? comparison.withBranch() : comparison.withOwnBuilds();
    store.notices.setCheckpoint(repository, { run: run.id, finishedAt: run.finishedAt });
    if (!isHistory) occasions.push({ topic: `run ${run.id} at ${run.finishedAt}`, repository, run, changes });
  }
  return occasions;
}

/** Compares how recipes stand after one run with the troubles on record, and brings the record up to date. */
class Comparison {
  readonly #store: Store;
  readonly #followed: Followed;
  readonly #run: Run;
  readonly #troubles: Map<string, Incident>;
  readonly #ownBuilds: Map<number, Build>;

  constructor(store: Store, followed: Followed, run: Run) {
    this.#store = store;
    this.#followed = followed;
    this.#run = run;
    this.#troubles = new Map(store.notices.incidents(run.repository).map((item) => [keyOf(item), item]));
    this.#ownBuilds = new Map(store.builds.ofRun(run.id).map((build) => [build.id, build]));
  }

  withOwnBuilds(): Change[] {
    const newest = new Map(
      [...this.#ownBuilds.values()].map((build) => [`${build.arch} ${build.recipe}`, build]),
    );
    return [...newest.values()].flatMap((build) => this.#judge(build));
  }

  withBranch(): Change[] {
    for (const trouble of this.#troubles.values())
      if (this.#hasLapsed(trouble)) this.#store.notices.removeIncident(this.#run.repository, trouble);
    return [...[...this.#decisiveBuilds()].flatMap((build) => this.#judge(build)), ...this.#newHolds()];
  }

  /**
   * A stored problem that ends with no notice: its recipe was deleted, or its hold was lifted, in which case the
   * notice is about the recipe that was fixed.
   */
  #hasLapsed({ kind, recipe, arch }: Incident): boolean {
    const status = this.#followed.branch.statusOf(recipe, arch);
    return !status || (kind === "held-back" && status.state === "passed" && !status.hold);
  }

  /** The current builds of the recipes that fail now or failed before. They may be from any earlier run. */
  *#decisiveBuilds(): Generator<Build> {
    const { branch } = this.#followed;
    for (const [arch, graph] of branch.graphs) {
      const notPassed = new Set(branch.notPassed(arch));
      for (const recipe of graph.keys()) {
        const matters = notPassed.has(recipe) || this.#troubles.has(keyOf({ kind: "broke", recipe, arch }));
        const build = matters && branch.statusOf(recipe, arch)?.build;
        if (build) yield build;
      }
    }
  }

  #judge({ id, recipe, version, arch, state, reason }: Build): Change[] {
    const trouble: Incident = { kind: "broke", recipe, arch, version };
    const wasBroken = this.#troubles.has(keyOf(trouble));
    if (!wasBroken && (state === "failed" || state === "error")) {
      this.#store.notices.addIncident(this.#run.repository, trouble);
      return [this.#change(trouble, reason, id)];
    }
    if (!wasBroken || state !== "passed") return [];
    this.#store.notices.removeIncident(this.#run.repository, trouble);
    const how = this.#ownBuilds.has(id)
      ? reason
      : `It is as in build ${id}, which passed, so nothing was built.`;
    return [{ ...this.#change(trouble, how, id), kind: "fixed" }];
  }

  *#newHolds(): Generator<Change> {
    const { repository } = this.#run;
    const { branch } = this.#followed;
    for (const [arch, graph] of branch.graphs) {
      for (const [recipe, { reason, temporary }] of branch.holds(arch)) {
        const version = graph.get(recipe)?.recipe.version;
        if (version === undefined || temporary) continue;
        const trouble = { kind: "held-back", recipe, arch, version } as const;
        if (this.#troubles.get(keyOf(trouble))?.version === version) continue;
        const change = this.#change(trouble, reason, null);
        this.#store.notices.addIncident(repository, trouble);
        this.#store.notices.addAnnouncement(repository, { ...change, ...trouble }, true);
        yield change;
      }
    }
  }

  #change(trouble: Incident, reason: string, build: number | null): Change {
    const maintainer = maintainerOf(this.#store, this.#followed, trouble.recipe);
    return { ...trouble, maintainer, reason, build, pullRequestUrl: null };
  }
}

function keyOf({ kind, arch, recipe }: Omit<Incident, "version">): string {
  return `${kind} ${arch} ${recipe}`;
}
