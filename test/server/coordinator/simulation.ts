import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { isShadowed } from "../../../src/plan/base/members.ts";
import { planBase } from "../../../src/plan/base/plan.ts";
import { decide, endedBuildOf } from "../../../src/plan/decide.ts";
import { buildGraph, GraphBuilder } from "../../../src/plan/graph.ts";
import { Staleness } from "../../../src/plan/staleness.ts";
import { Keyring } from "../../../src/repository/keyring.ts";
import { loadOrCreateKey } from "../../../src/repository/keys.ts";
import { Publisher } from "../../../src/server/coordinator/branch/publisher.ts";
import { BranchReconciler } from "../../../src/server/coordinator/branch/reconciler.ts";
import { BranchStatus } from "../../../src/server/coordinator/branch/status.ts";
import { recordResult } from "../../../src/server/coordinator/dispatch/results.ts";
import { PreviewReconciler } from "../../../src/server/coordinator/previews/reconciler.ts";
import { StoredHistory } from "../../../src/server/coordinator/runs/build-history.ts";
import { Archives } from "../../../src/server/coordinator/scrub/archives.ts";
import { Layout } from "../../../src/server/store/layout.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { scratch } from "../../support/scratch.ts";
import { compile, retest, wantedRecipe } from "./model-compiler.ts";

const ARCH = "x86_64";
const BRANCH = { repository: "main", group: "branch" };

/** The real planner, store and publisher, with the model compiler in the place of workers. */
export class Simulation {
  store = openStore(":memory:");
  /** By tree, the model recipe. */
  #models = new Map();
  /** By key, the recipe as a snapshot has it. */
  #wanted = new Map();
  /** By archive hash, what a package's code really exports and imports. */
  code = new Map();
  /** By run, the open pull requests and trials. */
  #previews = new Map();
  #previewCount = 0;
  /** By recipe, install tests that have begun to fail since it was built, whatever they run with. */
  rotten = {};

  constructor(folder, key, policy, { architectures = [ARCH], baseSystem = [], base = [] } = {}) {
    Object.assign(this, {
      layout: new Layout(folder),
      key,
      policy,
      architectures,
      baseSystem,
      base,
      recipes: {},
    });
    this.restart();
  }

  /** Drops all that is in memory, as a crash would. */
  restart() {
    const { store, layout, key, policy, baseSystem } = this;
    const history = new StoredHistory(store, "main");
    const keyring = new Keyring(layout.root, key);
    const archives = new Archives(store, layout, ({ key, arch, recipe }) => {
      history.forget(key);
      this.branch.invalidate(arch, [recipe]);
    });
    const publisher = new Publisher({
      repository: "main",
      slot: "/usr",
      store,
      layout,
      keyring,
      archives,
      past: history,
    });
    const options = {
      repository: "main",
      policy,
      baseSystem,
      baseNames: this.base,
      store,
      history,
      publisher,
      onRunEnded() {},
    };
    Object.assign(this, { history, publisher, branch: new BranchReconciler(options) });
    this.graphs = new Map(this.architectures.map((arch) => [arch, new GraphBuilder()]));
    this.status = new BranchStatus("main", store, this.branch, publisher);
    for (const preview of this.#previews.values()) preview.reconciler = undefined;
    const run = store.runs.head("main");
    if (run) this.#follow(run.id);
  }

  push(recipes) {
    const id = this.#startRun(BRANCH.group, recipes);
    this.recipes = recipes;
    this.#follow(id);
    return id;
  }

  /** Starts a pull request's run for these recipes, or a trial's, which tests every dependent again. */
  preview(recipes, { isTrial = false } = {}) {
    const id = this.#startRun(`${isTrial ? "trial" : "pull-request"}/${++this.#previewCount}`, recipes);
    this.#previews.set(id, { recipes, isTrial, before: this.branch.graphs });
    this.#reconcile();
    return id;
  }

  /** Ends one of the builds that are ready, if any, and plans what follows. */
  finishOne(choice = 0, withError = false) {
    const hasEnded = this.endOne(choice, withError);
    if (hasEnded) this.#reconcile();
    return hasEnded;
  }

  endOne(choice = 0, withError = false) {
    const { store } = this;
    const ready = store.builds.ready();
    const build = ready.length > 0 && store.builds.get(ready[choice % ready.length].id);
    if (!build) return false;
    const packagesOf = (inputs) =>
      inputs
        .flatMap((input) => store.outputs.metas(input.build))
        .map((meta) => ({ ...meta, code: this.code.get(meta.description) }));
    const given = packagesOf(build.inputs.filter((input) => !isShadowed(input)));
    const base = packagesOf(build.inputs.filter((input) => input.basePackages));
    const result =
      build.kind === "retest"
        ? retest(build, given, base, this.rotten[build.recipe])
        : this.#compile(build, given, base);
    recordResult(
      store,
      build,
      withError ? { ...result, state: "error", failure: undefined, packages: [] } : result,
    );
    this.history.forget(build.key);
    this.branch.invalidate(build.arch, [build.recipe]);
    return true;
  }

  async finishAll() {
    while (this.finishOne());
    await this.branch.publish();
  }

  /** Pushes, finishes every build, and returns the run with the recipes that it built and retested. */
  async pushAndFinish(recipes) {
    const id = this.push(recipes);
    await this.finishAll();
    const recipesOf = (kind) =>
      this.store.builds.ofRun(id).flatMap((job) => (job.kind === kind ? job.recipe : []));
    return { ...this.store.runs.get(id), built: recipesOf("build"), retested: recipesOf("retest") };
  }

  index(arch = ARCH) {
    return JSON.parse(this.read("index.json", arch));
  }

  /** The published packages, as `a1` for version 1 of `a`. */
  versions(arch) {
    return this.index(arch).packages.map(({ name, version }) => name + version);
  }

  read(file, arch = ARCH) {
    return readFileSync(join(this.layout.repoArch({ repository: "main", arch }), file));
  }

  #compile(build, given, base) {
    const { result, code, archive, hash } = compile(
      build,
      this.#models.get(build.tree),
      given,
      base,
      this.rotten[build.recipe],
    );
    this.code.set(hash, code);
    mkdirSync(dirname(this.layout.archive(hash)), { recursive: true });
    writeFileSync(this.layout.archive(hash), archive);
    return result;
  }

  #startRun(group, recipes) {
    const names = new Set([...Object.keys(this.recipes), ...Object.keys(recipes)]);
    const changed = [...names].filter(
      (name) => JSON.stringify(this.recipes[name]) !== JSON.stringify(recipes[name]),
    );
    const commit = sha256(JSON.stringify(recipes));
    const fields = {
      trigger: "push",
      commit,
      subject: "",
      settingsKey: "",
      trust: "trusted",
      base: null,
      ref: null,
    };
    const id = this.store.runs.create({ ...BRANCH, group, ...fields }, this.architectures);
    this.store.runs.noteChanges(id, changed);
    return id;
  }

  #snapshot(recipes, graphOf) {
    const wantedFor = (arch, entries) =>
      entries.map(([name, model]) => {
        const recipe = wantedRecipe(name, model, arch, this.base.length > 0 ? "base" : "host");
        this.#models.set(recipe.tree, model);
        if (!this.#wanted.has(recipe.key)) this.#wanted.set(recipe.key, recipe);
        return this.#wanted.get(recipe.key);
      });
    const all = Object.entries(recipes);
    const graphs = this.architectures.map((arch) => [
      arch,
      graphOf(
        wantedFor(
          arch,
          all.filter(([, { only = arch }]) => only === arch),
        ),
        arch,
      ),
    ]);
    return { graphs: new Map(graphs), recipes: wantedFor(ARCH, all) };
  }

  #follow(run) {
    const snapshot = this.#snapshot(this.recipes, (wanted, arch) => {
      const graph = this.graphs.get(arch).build(wanted, this.base);
      expect([...graph]).toEqual([...buildGraph(wanted, this.base)]);
      return graph;
    });
    this.branch.follow(run, snapshot);
    this.history.keepOnly([...snapshot.graphs.values()]);
    this.#reconcile();
  }

  /** The reconciler works only on what has changed, and must come to what deciding everything anew gives. */
  #reconcile() {
    const { store, branch, policy } = this;
    const history = new StoredHistory(store, "main");
    branch.reconcile();
    for (const [arch, plan] of branch.plans) {
      const situation = {
        ...{ policy, history, graph: plan.graph, ownNames: branch.ownNames, baseNames: this.base },
        staleness: new Staleness(history),
        published: this.publisher.published(arch),
        abandoned: store.builds.abandonedIn(branch.headRun.id),
      };
      const anew = decide({ ...situation, base: planBase(situation) });
      expect([...plan.decisions]).toEqual([...anew]);
      for (const [name, decision] of anew) {
        const [series] = store.testHistory.seriesOf({ repository: "main", name, arch });
        const ended = endedBuildOf(decision);
        if (ended) expect(store.testHistory.latest(series).build).toBe(ended);
      }
    }
    for (const [id, preview] of this.#previews) this.#reconcilePreview(id, preview);
  }

  #reconcilePreview(id, preview) {
    const { store, history, status } = this;
    if (!preview.reconciler) {
      const { graphs, recipes } = this.#snapshot(preview.recipes, (wanted) => buildGraph(wanted, this.base));
      const changed = store.runs.changedRecipes(id);
      preview.reconciler = new PreviewReconciler(
        {
          store,
          status,
          branch: this.branch,
          config: { name: "main", rebuildDependents: this.policy, base: this.base },
        },
        {
          ...{ run: store.runs.get(id), graphs, changed, history, before: preview.before },
          tried: preview.isTrial ? changed : new Set(),
          ownNames: this.branch.ownNames.with(recipes),
        },
      );
    }
    preview.reconciler.invalidate();
    const verdict = preview.reconciler.reconcile();
    if (!verdict) return;
    store.runs.setState(id, verdict.state, verdict.reason);
    this.#previews.delete(id);
  }
}

export const model = (version, more) => ({ version, uses: [], soname: 1, symbols: ["a"], ...more });

export async function simulate({ policy = "soname", ...options } = {}) {
  const folder = scratch();
  return new Simulation(folder, await loadOrCreateKey(join(folder, "key.sec")), policy, options);
}
