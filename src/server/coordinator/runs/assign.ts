import { sha256 } from "../../../lib/system/hash.ts";
import { listInWords } from "../../../lib/system/words.ts";
import { type Input, sameInputs } from "../../../plan/artifact.ts";
import type { BasePlan } from "../../../plan/base/plan.ts";
import type { Decision, Decisions } from "../../../plan/decide.ts";
import type { Retest } from "../../../plan/retests.ts";
import type { WantedGraph, WantedNode, WantedRecipe } from "../../../plan/wanted.ts";
import { type Build, hasInputs, isLive, PENDING } from "../../store/builds.ts";
import { BRANCH_GROUP, type Run } from "../../store/runs.ts";
import type { Store } from "../../store/store.ts";
import { isWantedElsewhere, supersededBy } from "./cancel.ts";

export interface Assignment {
  run: Pick<Run, "id" | "repository" | "group" | "trust">;
  /** The recipes that the run's commit changed. A known failure of any other recipe does not make this run fail. */
  changed: ReadonlySet<string>;
  arch: string;
  graph: WantedGraph;
  /** Decisions of the kind `built` may be left out, since they call for no build. */
  decisions: Decisions;
  retests: Retest[];
  base: Pick<BasePlan, "bootstrap" | "retests"> | undefined;
}

/** Subtracted from the priority of a pull request's or a trial's builds, so that the branch's go first. */
const PREVIEW_PRIORITY_PENALTY = 500_000;

/** Makes the stored builds agree with the decisions: adopts, creates, blocks and supersedes. Safe to repeat. */
export function assignBuilds(store: Store, assignment: Assignment): void {
  store.transaction(() => new Assigner(store, assignment).assign());
}

/**
 * The key under which an invalid recipe's failure is stored. The reason is part of it, so each distinct fault is
 * recorded once.
 */
export function invalidKey(node: WantedNode, reason: string): string {
  return sha256(`${node.recipe.key} ${reason}`);
}

type BuildUpdate = Pick<Build, "state" | "reason" | "readiness" | "inputs">;

const READY = { state: "waiting", reason: "Waits for a worker.", readiness: "ready" } as const;

class Assigner {
  readonly #store: Store;
  readonly #assignment: Assignment;
  readonly #untrusted: Build["untrusted"];
  /**
   * By key, the open builds of the group's runs that no decision has claimed yet. Those left at the end are
   * superseded.
   */
  readonly #unclaimed = new Map<string, Build[]>();

  constructor(store: Store, assignment: Assignment) {
    this.#store = store;
    this.#assignment = assignment;
    this.#untrusted = assignment.run.trust === "trusted" ? 0 : 1;
    const { repository, group } = assignment.run;
    for (const build of store.builds.openIn({ repository, group }, assignment.arch)) {
      this.#unclaimed.set(build.key, [...(this.#unclaimed.get(build.key) ?? []), build]);
    }
  }

  assign(): void {
    const { base, retests } = this.#assignment;
    for (const { graph, decisions } of base ? [base.bootstrap, this.#assignment] : [this.#assignment]) {
      decisions.forEach((decision, name) => {
        const node = decision.kind === "built" ? undefined : graph.get(name);
        if (node) this.#apply(node, decision);
      });
    }
    for (const retest of [...(base?.retests ?? []), ...retests]) this.#retest(retest);
    for (const build of [...this.#unclaimed.values()].flat()) if (isLive(build.state)) this.#supersede(build);
  }

  #apply(node: WantedNode, decision: Decision): void {
    switch (decision.kind) {
      case "failed":
        this.#linkIfChanged(node, decision.build);
        break;
      case "invalid":
        this.#reject(node, decision.reason);
        break;
      case "build":
        this.#queue(node, decision.inputs, decision.cause);
        break;
      case "wait":
        this.#wait(node, `Waits for ${listInWords(decision.on)}.`, decision.cause);
        break;
      case "unmet":
        this.#block(node, decision.reason, "It lacks what it needs to be built.", true);
        break;
      case "blocked":
        this.#block(node, `Blocked because ${decision.by} did not pass.`, decision.cause);
    }
  }

  #queue(node: WantedNode, inputs: Input[], cause: string): void {
    const isSame = (build: Build) =>
      isLive(build.state) && hasInputs(build) && sameInputs(build.inputs, inputs);
    const update: BuildUpdate = { ...READY, inputs };
    const underWay = this.#claim(node.recipe.key, isSame) ?? this.#withKey(node.recipe.key).find(isSame);
    const build = underWay ?? this.#claim(node.recipe.key, isPending);
    if (!build) this.#create(node, node.recipe.key, cause, update);
    else this.#adopt(build, underWay ? undefined : update);
  }

  #retest({ key, subject, inputs, cause }: Retest): void {
    const isUnderWay = (build: Build) => isLive(build.state);
    const underWay = this.#claim(key, isUnderWay) ?? this.#withKey(key).find(isUnderWay);
    const tested = underWay ? undefined : this.#store.builds.get(subject.build);
    if (underWay) this.#adopt(underWay, undefined);
    // The recipe is read from the folder that the packages were built from, which the branch may no longer have.
    else if (tested)
      this.#insert(
        { ...tested, name: tested.recipe, sourceUrls: [] },
        { kind: "retest", key, cause, height: 0, ...READY, inputs },
      );
  }

  #wait(node: WantedNode, reason: string, cause: string | undefined): void {
    const update: BuildUpdate = { state: "waiting", reason, ...PENDING };
    const build = this.#claim(node.recipe.key, isPending);
    if (build) this.#adopt(build, build.reason === reason ? undefined : update);
    else if (cause) this.#create(node, node.recipe.key, cause, update);
  }

  /** A recipe that stays blocked gets no second build, unless `isOwnFault` and the reason is another. */
  #block(node: WantedNode, reason: string, cause: string | undefined, isOwnFault = false): void {
    const update: BuildUpdate = { state: "blocked", reason, ...PENDING };
    const waiting = this.#claim(node.recipe.key, (build) => isPending(build) && build.reason !== reason);
    if (waiting) {
      this.#adopt(waiting, update);
    } else if (cause) {
      const latest = this.#withKey(node.recipe.key).find(({ group }) => group === this.#assignment.run.group);
      if (latest?.state === "blocked" && (latest.reason === reason || !isOwnFault))
        this.#linkIfChanged(node, latest.id);
      else this.#create(node, node.recipe.key, cause, update);
    }
  }

  #reject(node: WantedNode, reason: string): void {
    const key = invalidKey(node, reason);
    const [recorded] = this.#withKey(key);
    if (recorded) this.#linkIfChanged(node, recorded.id);
    else
      this.#create(node, key, "The recipe cannot be built as it stands.", {
        state: "failed",
        reason,
        readiness: "invalid",
        inputs: [],
      });
  }

  #supersede(build: Build): void {
    const { run } = this.#assignment;
    this.#store.runs.unlink(run.id, build.id);
    if (isWantedElsewhere(this.#store, build.id, run.group)) return;
    const reason = build.run === run.id ? "It turned out not to be needed." : supersededBy(run.id);
    this.#store.builds.update(build.id, { state: "cancelled", reason });
  }

  #claim(key: string, fits: (build: Build) => boolean): Build | undefined {
    const builds = this.#unclaimed.get(key) ?? [];
    // A run that claims a pending build also chooses its inputs, so it must be one that the run could have created.
    const isOwn = ({ group, untrusted }: Build) =>
      group === this.#assignment.run.group && untrusted === this.#untrusted;
    const at = builds.findIndex(
      (build) => fits(build) && (hasInputs(build) ? build.untrusted <= this.#untrusted : isOwn(build)),
    );
    return at < 0 ? undefined : builds.splice(at, 1)[0];
  }

  #adopt(build: Build, update: BuildUpdate | undefined): void {
    if (update) this.#store.builds.update(build.id, update);
    this.#store.runs.link(this.#assignment.run.id, build.id);
  }

  #create({ recipe, height }: WantedNode, key: string, cause: string, update: BuildUpdate): void {
    this.#insert(recipe, { kind: "build", key, cause, height, ...update });
  }

  #insert(
    {
      name,
      version,
      release,
      maintainer,
      file,
      tree,
      sourceUrls,
      stage,
    }: Pick<
      WantedRecipe,
      "stage" | "name" | "version" | "release" | "maintainer" | "file" | "tree" | "sourceUrls"
    >,
    job: Pick<Build, "kind" | "key" | "cause" | "height"> & BuildUpdate,
  ): void {
    const { run, arch } = this.#assignment;
    const id = this.#store.builds.create({
      ...{ run: run.id, repository: run.repository, group: run.group, untrusted: this.#untrusted, arch },
      ...{ recipe: name, version, release, maintainer, file, tree, sourceUrls, stage },
      ...job,
      height: run.group === BRANCH_GROUP ? job.height : job.height - PREVIEW_PRIORITY_PENALTY,
    });
    this.#store.runs.link(run.id, id);
  }

  #linkIfChanged(node: WantedNode, build: number): void {
    if (this.#assignment.changed.has(node.recipe.name)) this.#store.runs.link(this.#assignment.run.id, build);
  }

  #withKey(key: string): Build[] {
    return this.#store.builds.withKey(this.#assignment.run.repository, key, {
      untrustedToo: this.#untrusted === 1,
    });
  }
}

function isPending(build: Build): boolean {
  return build.readiness === "pending";
}
