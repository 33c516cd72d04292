import type { Build } from "../store/builds.ts";
import type { Incident } from "../store/notices.ts";
import type { Run } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import { type Change, type ChangeSet, type Followed, maintainerOf } from "./change.ts";

/**
 * What broke, was fixed or is held back, for each run of the branch that has ended since the last call.
 * The changes are recorded as notified, so call this in the transaction that posts the notices.
 */
export function takeBranchChanges(store: Store, followed: Followed): ChangeSet[] {
  const repository = followed.config.name;
  const checkpoint = store.notices.checkpoint(repository);
  const isHistory = checkpoint?.finishedAt === null;
  const changeSets: ChangeSet[] = [];
  for (const run of store.notices
    .runsAfter(repository, checkpoint)
    .flatMap((id) => store.runs.get(id) ?? [])) {
    // The branch's status describes only its newest run. A superseded or cancelled run is judged by its own builds.
    const isHead = run.id === followed.branch.headRun?.id && run.state !== "cancelled";
    if (isHead ? !followed.branch.isPublished : isHistory) continue;
    const comparison = new Comparison(store, followed, run);
    const changes = isHead ? comparison.withBranch() : comparison.withOwnBuilds();
    store.notices.setCheckpoint(repository, { run: run.id, finishedAt: run.finishedAt });
    if (!isHistory)
      changeSets.push({ topic: `run ${run.id} at ${run.finishedAt}`, repository, run, changes });
  }
  return changeSets;
}

/** Compares the recipes' states after one run with the stored incidents, and brings those up to date. */
class Comparison {
  readonly #store: Store;
  readonly #followed: Followed;
  readonly #run: Run;
  readonly #incidents: Map<string, Incident>;
  readonly #ownBuilds: Map<number, Build>;

  constructor(store: Store, followed: Followed, run: Run) {
    this.#store = store;
    this.#followed = followed;
    this.#run = run;
    this.#incidents = new Map(store.notices.incidents(run.repository).map((item) => [keyOf(item), item]));
    this.#ownBuilds = new Map(
      store.builds
        .ofRun(run.id)
        .filter(({ kind }) => kind === "build")
        .map((build) => [build.id, build]),
    );
  }

  withOwnBuilds(): Change[] {
    const newest = new Map(
      [...this.#ownBuilds.values()].map((build) => [`${build.arch} ${build.recipe}`, build]),
    );
    return [...newest.values()].flatMap((build) => this.#judge(build));
  }

  withBranch(): Change[] {
    for (const incident of this.#incidents.values())
      if (this.#hasLapsed(incident)) this.#store.notices.removeIncident(this.#run.repository, incident);
    return [...[...this.#decisiveBuilds()].flatMap((build) => this.#judge(build)), ...this.#newHolds()];
  }

  /**
   * Whether the incident ends without a notice, because its recipe was deleted or its hold was lifted.
   * When a hold is lifted, the recipe that was in the way gets the notice instead.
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
        const matters = notPassed.has(recipe) || this.#incidents.has(keyOf({ kind: "broke", recipe, arch }));
        const build = matters && branch.statusOf(recipe, arch)?.build;
        if (build) yield build;
      }
    }
  }

  #judge({ id, recipe, version, arch, state, reason }: Build): Change[] {
    const incident: Incident = { kind: "broke", recipe, arch, version };
    const wasBroken = this.#incidents.has(keyOf(incident));
    if (!wasBroken && (state === "failed" || state === "error")) {
      this.#store.notices.addIncident(this.#run.repository, incident);
      return [this.#change(incident, reason, id)];
    }
    if (!wasBroken || state !== "passed") return [];
    this.#store.notices.removeIncident(this.#run.repository, incident);
    const how = this.#ownBuilds.has(id)
      ? reason
      : `It is as in build ${id}, which passed, so nothing was built.`;
    return [{ ...this.#change(incident, how, id), kind: "fixed" }];
  }

  *#newHolds(): Generator<Change> {
    const { repository } = this.#run;
    const { branch } = this.#followed;
    for (const [arch, graph] of branch.graphs) {
      for (const [recipe, { reason, temporary }] of branch.holds(arch)) {
        const version = graph.get(recipe)?.recipe.version;
        if (version === undefined || temporary) continue;
        const incident = { kind: "held-back", recipe, arch, version } as const;
        if (this.#incidents.get(keyOf(incident))?.version === version) continue;
        const change = this.#change(incident, reason, null);
        this.#store.notices.addIncident(repository, incident);
        this.#store.notices.addAnnouncement(repository, { ...change, ...incident }, true);
        yield change;
      }
    }
  }

  #change(incident: Incident, reason: string, build: number | null): Change {
    const maintainer = maintainerOf(this.#store, this.#followed, incident.recipe);
    return { ...incident, maintainer, reason, build, pullRequestUrl: null };
  }
}

function keyOf({ kind, arch, recipe }: Omit<Incident, "version">): string {
  return `${kind} ${arch} ${recipe}`;
}
