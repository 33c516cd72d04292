import { onTestFinished } from "vitest";
import { NO_LINKAGE } from "../../../src/build/types.ts";
import { recordResult, subjectOf } from "../../../src/server/coordinator/dispatch/results.ts";
import { testViewer } from "../../../src/server/http/views/tests.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { recordBranchBuilds } from "../../../src/server/test-history/branch-builds.ts";
import { findTests } from "../../../src/server/test-history/ranges.ts";
import { writeTestReport } from "../../../src/server/test-history/report-writer.ts";
import { summary } from "../../support/packages.ts";

export function storeForTest() {
  const store = openStore(":memory:");
  onTestFinished(() => store.close());
  return store;
}

export async function testsOf(store, report, filter = {}) {
  const tests = await findTests(store.tests, report, filter, { after: 0, limit: 10_000 });
  return tests.map(testViewer(store, report));
}

/** One recipe's runs and builds in a real store, with no git and no worker. A run's commit is `c` and its id. */
export class World {
  constructor(store, recipe = "r") {
    this.store = store;
    this.recipe = recipe;
  }

  run(group = "branch") {
    const run = { repository: "main", group, trigger: "push", subject: "", settingsKey: "" };
    Object.assign(run, { trust: "trusted", base: null, ref: null });
    const commit = `c${(this.store.runs.list({ limit: 1 })[0]?.id ?? 0) + 1}`;
    return this.store.runs.get(this.store.runs.create({ ...run, commit }, []));
  }

  start(run, { arch = "x86_64", tree = run.commit, untrusted = 0, ...fields } = {}) {
    const { builds, runs } = this.store;
    const id = builds.create({
      ...{ run: run.id, repository: "main", recipe: this.recipe, version: "1", release: "0", maintainer: "" },
      ...{ arch, file: "recipe.spec", tree, key: tree + arch, sourceUrls: [], inputs: [], height: 0 },
      ...{ group: run.group, untrusted, cause: "", state: "running", reason: "" },
      ...fields,
    });
    runs.link(run.id, id);
    return id;
  }

  /** Ends another attempt with these `{name: status}`, and gives its report. */
  async end(id, statuses, state = "failed", sourceHashes = {}, suite = "s") {
    const { store } = this;
    store.builds.update(id, { attempt: store.builds.get(id).attempt + 1 });
    const build = store.builds.get(id);
    const tests = { pass: 0, fail: 0, skip: 0, todo: 0 };
    const { report } = await writeTestReport(store, subjectOf(build), async (add) => {
      for (const [name, status] of Object.entries(statuses)) {
        tests[status]++;
        await add({ suite, name, status });
      }
    });
    const meta = summary({
      name: this.recipe,
      version: "1",
      arch: build.arch,
      manifest: [],
      archiveSha256: "0".repeat(64),
    });
    const rest = { phases: [], packages: [meta], linkage: NO_LINKAGE, sourceHashes };
    recordResult(store, build, { state, reason: "Ended.", tests, ...rest });
    return report;
  }

  standOn(run, build) {
    recordBranchBuilds(
      this.store,
      run,
      "x86_64",
      new Map([[this.recipe, { kind: "failed", build }]]),
      new Map(),
    );
  }
}
