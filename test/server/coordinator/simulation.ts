import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { sha256 } from "../../../src/lib/system/hash.ts";
import { decide } from "../../../src/plan/decide.ts";
import { buildGraph, GraphBuilder } from "../../../src/plan/graph.ts";
import { Staleness } from "../../../src/plan/staleness.ts";
import { Publisher } from "../../../src/server/coordinator/branch/publisher.ts";
import { BranchReconciler } from "../../../src/server/coordinator/branch/reconciler.ts";
import { BranchStatus } from "../../../src/server/coordinator/branch/status.ts";
import { recordResult } from "../../../src/server/coordinator/dispatch/results.ts";
import { StoredHistory } from "../../../src/server/coordinator/runs/build-history.ts";
import { Layout } from "../../../src/server/store/layout.ts";
import { openStore } from "../../../src/server/store/store.ts";

const ARCH = "x86_64";
const BRANCH = { repository: "main", group: "branch" };

/**
 * The real planner, store and publisher, with a model for a compiler. A model recipe is
 * `{version, uses, soname, symbols, isStatic, fails}`: a library that takes every symbol of what it uses.
 */
export class Simulation {
  store = openStore(":memory:");
  /** By tree, the model recipe. */
  #models = new Map();
  /** By tree, the recipe as a snapshot has it. */
  #wanted = new Map();
  /** By archive hash, what a package's code really exports and imports. */
  code = new Map();

  constructor(folder, key, policy) {
    Object.assign(this, { layout: new Layout(folder), key, policy, recipes: {} });
    this.restart();
  }

  /** Drops all that is in memory, as a crash would. */
  restart() {
    const { store, layout, key, policy } = this;
    this.history = new StoredHistory(store, "main");
    this.graphs = new GraphBuilder();
    this.publisher = new Publisher({
      repository: "main",
      slot: "/usr",
      store,
      layout,
      key,
      past: this.history,
    });
    this.branch = new BranchReconciler({
      repository: "main",
      policy,
      store,
      history: this.history,
      publisher: this.publisher,
      onRunEnded() {},
    });
    this.status = new BranchStatus("main", store, this.branch, this.publisher);
    const run = store.runs.latest(BRANCH);
    if (run) this.#follow(run.id);
  }

  push(recipes) {
    const names = new Set([...Object.keys(this.recipes), ...Object.keys(recipes)]);
    const changed = [...names].filter(
      (name) => JSON.stringify(this.recipes[name]) !== JSON.stringify(recipes[name]),
    );
    this.recipes = recipes;
    const run = {
      ...BRANCH,
      trigger: "push",
      commit: sha256(JSON.stringify(recipes)),
      subject: "",
      settingsKey: "",
      trust: "trusted",
      base: null,
      ref: null,
    };
    const id = this.store.runs.create(run, [ARCH]);
    this.store.runs.noteChanges(id, changed);
    this.#follow(id);
    return id;
  }

  /** Ends one of the builds that are ready, if any, and plans what follows. */
  finishOne(choice = 0, withError = false) {
    const hasEnded = this.endOne(choice, withError);
    if (hasEnded) this.#reconcile();
    return hasEnded;
  }

  endOne(choice = 0, withError = false) {
    const ready = this.store.builds.ready();
    const build = ready.length > 0 && this.store.builds.get(ready[choice % ready.length].id);
    if (!build) return false;
    const result = this.#compile(build);
    recordResult(this.store, build, withError ? { ...result, state: "error", packages: [] } : result);
    this.history.forget(build.key);
    this.branch.invalidate();
    return true;
  }

  /** Pushes, finishes every build, and returns the run with the recipes that it built. */
  async pushAndFinish(recipes) {
    const id = this.push(recipes);
    while (this.finishOne());
    await this.branch.publish();
    return { ...this.store.runs.get(id), built: this.store.builds.ofRun(id).map((build) => build.recipe) };
  }

  index() {
    return JSON.parse(this.read("index.json"));
  }

  read(file) {
    return readFileSync(join(this.layout.repoArch({ repository: "main", arch: ARCH }), file));
  }

  #follow(run) {
    const wanted = Object.entries(this.recipes).map(([name, model]) => {
      const tree = sha256(JSON.stringify([name, model]));
      this.#models.set(tree, model);
      const texts = { version: String(model.version), release: "0", description: "", maintainer: "" };
      const lists = {
        dependencies: model.uses,
        buildDependencies: [],
        provides: [],
        splits: [],
        sourceUrls: [],
      };
      if (!this.#wanted.has(tree))
        this.#wanted.set(tree, { name, file: `${name}/recipe.spec`, tree, key: tree, ...texts, ...lists });
      return this.#wanted.get(tree);
    });
    const graph = this.graphs.build(wanted);
    expect([...graph]).toEqual([...buildGraph(wanted)]);
    this.branch.follow(run, new Map([[ARCH, graph]]));
    this.history.keepOnly([graph]);
    this.#reconcile();
  }

  /** The reconciler works only on what has changed, and must come to what deciding everything anew gives. */
  #reconcile() {
    const { store, branch, policy } = this;
    const history = new StoredHistory(store, "main");
    const anew = decide({
      ...{ policy, history, staleness: new Staleness(history), graph: branch.plans.get(ARCH).graph },
      published: this.publisher.published(ARCH),
      abandoned: store.builds.abandonedIn(branch.headRun.id),
    });
    branch.reconcile();
    expect([...branch.plans.get(ARCH).decisions]).toEqual([...anew]);
    for (const [name, decision] of anew) {
      const [series] = store.testHistory.seriesOf({ repository: "main", name, arch: ARCH });
      const ended = decision.artifact?.build ?? decision.build;
      if (ended) expect(store.testHistory.latest(series).build).toBe(ended);
    }
  }

  #compile({ recipe: name, tree, inputs }) {
    const model = this.#models.get(tree);
    const used = inputs
      .filter((input) => input.direct)
      .map((input) => this.code.get(this.store.outputs.metas(input.build)[0].description));
    const shared = used.filter((code) => code.soname);
    const code = {
      name,
      model,
      soname: model.isStatic ? null : `lib${name}.so.${model.soname}`,
      exports: model.symbols.map((symbol) => `${name}_${symbol}`),
      imports: shared.flatMap((library) => library.exports),
      needs: shared.map((library) => `so:${library.soname}`),
      embeds: used.filter((library) => !library.soname).map((library) => sha256(JSON.stringify(library))),
      uses: used.map((library) => library.name),
    };
    const archive = JSON.stringify(code);
    const hash = sha256(archive);
    this.code.set(hash, code);
    mkdirSync(dirname(this.layout.archive(hash)), { recursive: true });
    writeFileSync(this.layout.archive(hash), archive);

    const meta = {
      ...{ name, recipe: name, version: String(model.version), release: "0", arch: ARCH, slot: "/usr" },
      ...{ description: hash, url: "", license: "", maintainer: "", conflicts: [], baseDependencies: [] },
      dependencies: [...code.uses, ...code.needs],
      provides: code.soname ? [`so:${code.soname}`] : [],
      archiveSha256: hash,
      manifest: [
        {
          type: "file",
          path: `usr/lib/${code.soname ?? `lib${name}.a`}`,
          mode: 0o644,
          size: 1,
          sha256: hash,
        },
      ],
    };
    const fails =
      model.fails === true ||
      (model.fails === "without a" && used.some((library) => !library.model.symbols.includes("a")));
    return {
      state: fails ? "failed" : "passed",
      reason: "Modelled.",
      phases: [],
      tests: { pass: 0, fail: 0, skip: 0, todo: 0 },
      packages: fails ? [] : [meta],
      linkage: {
        exports: code.soname ? { [code.soname]: code.exports } : {},
        imports: code.imports,
        hasStaticExecutable: false,
      },
      sourceHashes: {},
    };
  }
}
