import { invalidKey } from "../coordinator/runs/assign.ts";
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
    // The plans are those of the newest run. One that was overtaken or cut short has only its builds to show.
    const hasPlans = run.id === followed.branch.headRun?.id && run.state !== "cancelled";
    if (hasPlans ? !isSettled(store, followed) : isHistory) continue;
    const comparison = new Comparison(store, followed, run);
    const changes = hasPlans ? comparison.withPlans() : comparison.withOwnBuilds();
    store.notices.setCheckpoint(repository, { run: run.id, finishedAt: run.finishedAt });
    if (!isHistory) occasions.push({ topic: `run ${run.id} at ${run.finishedAt}`, repository, run, changes });
  }
  return occasions;
}

/** A restart empties the plans. They are whole again once every recipe is decided, and published or held if built. */
function isSettled(store: Store, { config, branch }: Followed): boolean {
  return [...branch.plans].every(([arch, { graph, decisions, holds }]) => {
    const published = new Set(store.publications.publishedBuilds({ repository: config.name, arch }));
    return (
      decisions.size === graph.size &&
      [...decisions].every(
        ([name, decision]) =>
          decision.kind !== "built" || holds.has(name) || published.has(decision.artifact.build),
      )
    );
  });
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

  withPlans(): Change[] {
    for (const trouble of this.#troubles.values())
      if (this.#hasLapsed(trouble)) this.#store.notices.removeIncident(this.#run.repository, trouble);
    return [...[...this.#decisiveBuilds()].flatMap((build) => this.#judge(build)), ...this.#newHolds()];
  }

  /** A deleted recipe is not fixed, and a hold that ends is no news: what ended it is. */
  #hasLapsed({ kind, recipe, arch }: Incident): boolean {
    const plan = this.#followed.branch.plans.get(arch);
    if (!plan?.graph.has(recipe)) return true;
    return kind === "held-back" && plan.decisions.get(recipe)?.kind === "built" && !plan.holds.has(recipe);
  }

  /** The builds on which failing recipes stand, and those that failed before. They may be from any earlier run. */
  *#decisiveBuilds(): Generator<Build> {
    const { builds } = this.#store;
    for (const [arch, { graph, decisions }] of this.#followed.branch.plans) {
      for (const [recipe, node] of graph) {
        const decision = decisions.get(recipe);
        let build: Build | undefined;
        if (decision?.kind === "failed") build = builds.get(decision.build);
        else if (decision?.kind === "invalid")
          [build] = builds.withKey(this.#run.repository, invalidKey(node, decision.reason));
        else if (decision?.kind === "built" && this.#troubles.has(keyOf({ kind: "broke", recipe, arch })))
          build = builds.get(decision.artifact.build);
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
    for (const [arch, { graph, holds }] of this.#followed.branch.plans) {
      for (const [recipe, { reason, temporary }] of holds) {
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
