import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { onTestFinished } from "vitest";
import { buildSettingsFor } from "../../src/config/build-settings.ts";
import { loadConfig } from "../../src/config/load.ts";
import { recordResult, subjectOf } from "../../src/coordinator/results.ts";
import { GitObjects } from "../../src/git/objects.ts";
import { writeSheet } from "../../src/history/sheet-writer.ts";
import { RecipeReader } from "../../src/snapshot/recipe-reader.ts";
import { Layout } from "../../src/store/layout.ts";
import { openStore } from "../../src/store/store.ts";
import { sha256 } from "../../src/system/hash.ts";
import { recipe } from "../../test/support/recipes.ts";
import { TestServer } from "../../test/support/server.ts";
import { promptly } from "./measure.ts";

const ARCH = "x86_64";

/**
 * A running server whose `recipes` recipes are published, each after `rounds` builds with `points` tests.
 * The results are modelled and stored as a worker's would be, since building them would take hours.
 */
export async function serverWithPast({ recipes, rounds = 1, points = 0 }) {
  const files = Array.from({ length: recipes }, (_, at) => recipe(`recipe${at}`));
  const server = new TestServer({ files: Object.assign({}, ...files) });
  onTestFinished(() => server.remove());
  const commit = server.recipes.git("rev-parse", "HEAD");
  const reader = new RecipeReader(new GitObjects(`${server.recipes.folder}/.git`), [
    buildSettingsFor(await loadConfig(undefined, {}), ARCH),
  ]);
  const graph = (await reader.read(commit, () => undefined)).graphs.get(ARCH);

  const layout = new Layout(server.data);
  mkdirSync(layout.root);
  const store = openStore(layout.database);
  const line = { repository: "main", line: "branch" };
  for (let round = rounds - 1; round >= 0; round--) {
    const fields = { trigger: "push", commit: sha256(`${round}`).slice(0, 40), subject: "", settingsKey: "" };
    const run = store.runs.create({ ...line, ...fields, trust: "trusted", base: null, ref: null }, [ARCH]);
    const builds = store.transaction(() =>
      [...graph.values()].map(({ recipe: wanted }) => {
        const { name, version, release, maintainer, file, tree, key } = wanted;
        const id = store.builds.create({
          ...{
            ...line,
            run,
            untrusted: 0,
            recipe: name,
            version,
            release,
            maintainer,
            file,
            arch: ARCH,
            attempt: 1,
          },
          ...(round === 0 ? { tree, key } : { tree: `${tree} ${round}`, key: `${key} ${round}` }),
          ...{ sourceUrls: [], inputs: [], height: 0, cause: "", state: "running", reason: "" },
        });
        store.runs.link(run, id);
        return store.builds.get(id);
      }),
    );
    for (const build of points > 0 ? builds : []) {
      await writeSheet(store, subjectOf(build), async (add) => {
        for (let at = 0; at < points; at++)
          await add({ suite: "check", name: `checks case ${at}`, status: "pass" });
      });
    }
    store.transaction(() => {
      for (const build of builds) recordResult(store, build, resultOf(layout, build, points));
      store.runs.setState(run, "passed", "Modelled.");
    });
  }
  store.close();

  await server.start();
  const run = await promptly(async () =>
    (await server.items(`/runs?commit=${commit}`)).find(({ finishedAt }) => finishedAt),
  );
  if (run.reason !== "Nothing to build.") throw new Error(run.reason);
  return server;
}

function resultOf(layout, { recipe: name, version, release }, points) {
  const hash = sha256(name);
  mkdirSync(dirname(layout.archive(hash)), { recursive: true });
  writeFileSync(layout.archive(hash), name);
  const meta = {
    ...{ name, recipe: name, version, release, arch: ARCH, slot: "/usr/baguette", archiveSha256: hash },
    ...{ description: "", url: "", license: "", maintainer: "" },
    ...{ dependencies: [], baseDependencies: [], conflicts: [], provides: [] },
    manifest: [
      { type: "file", path: `usr/baguette/share/${name}/version`, mode: 0o644, size: 4, sha256: hash },
    ],
  };
  return {
    ...{ state: "passed", reason: "Modelled.", phases: [], packages: [meta], sourceHashes: {} },
    tests: { pass: points, fail: 0, skip: 0, todo: 0 },
    linkage: { exports: {}, imports: [], hasStaticExecutable: false },
  };
}
