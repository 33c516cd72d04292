// Made-up build results, stored through the same code as a worker's real ones.

import { sha256 } from "../../src/lib/system/hash.ts";
import { recordResult, subjectOf } from "../../src/server/coordinator/dispatch/results.ts";
import { writeTestReport } from "../../src/server/test-history/report-writer.ts";
import { receiveTap } from "../../src/server/test-history/tap-upload.ts";

export const ARCH = "x86_64";
const BRANCH = { repository: "main", group: "branch" };
const PHASES = "prepare,fetch,unpack,patch,configure,build,check,install,strip,split,package checks,package"
  .split(",")
  .map((name) => ({ name, state: "passed", durationMs: 100 }));

/** Stores one round: a push that changed every recipe, and its builds. Returns the run's id. */
export async function storeRound(store, recipes, points) {
  const run = startRun(store);
  const builds = store.transaction(() =>
    recipes.map(({ name, version, release, maintainer, file, tree, key, fails }) => {
      const id = store.builds.create({
        ...{ ...BRANCH, run, untrusted: 0, arch: ARCH, attempt: 1, worker: "local-1", startedAt: Date.now() },
        ...{ recipe: name, version, release, maintainer, file, tree, key, sourceUrls: [], inputs: [] },
        ...{ height: 0, cause: "Its folder or the build settings changed.", state: "running", reason: "" },
      });
      store.runs.link(run, id);
      store.runs.noteChanges(run, [name]);
      return { build: store.builds.get(id), failures: Number(fails) };
    }),
  );
  for (const { build, failures } of points > 0 ? builds : []) {
    await writeTestReport(store, subjectOf(build), async (add) => {
      for (let at = 0; at < points; at++)
        await add({ suite: "check", name: `checks case ${at}`, status: at < failures ? "fail" : "pass" });
    });
  }
  store.transaction(() => {
    for (const { build, failures } of builds) recordResult(store, build, resultOf(build, points, failures));
    endRun(store, run, builds.some(({ failures }) => failures) ? "failed" : "passed");
  });
  return run;
}

export function storeEmptyRuns(store, amount) {
  store.transaction(() => {
    for (let at = 0; at < amount; at++) endRun(store, startRun(store), "passed");
  });
}

export async function storeUploads(store, amount, points) {
  const lines = Array.from({ length: points }, (_, at) => `ok ${at + 1} - checks case ${at}\n`);
  const content = [Buffer.from(`1..${points}\n${lines.join("")}`)];
  for (let at = 0; at < amount; at++)
    await receiveTap(store, { suite: "nightly", arch: ARCH, commit: commitOf(at), split: false, content });
}

const commitOf = (number) => number.toString(16).padStart(40, "0");

function startRun(store) {
  const commit = commitOf((store.runs.latest(BRANCH)?.id ?? 0) + 1);
  const fields = { trigger: "push", commit, subject: "Update recipes", settingsKey: "", trust: "trusted" };
  const run = store.runs.create({ ...BRANCH, ...fields, base: null, ref: "main" }, [ARCH]);
  const delivery = { forge: "gitea", forgeId: commit, event: "push", topic: BRANCH.group, commit };
  store.deliveries.insert({ ...BRANCH, ...delivery, state: "pending", reason: "" });
  store.deliveries.answer(BRANCH, store.deliveries.pending(BRANCH.repository).lastId, run);
  return run;
}

function endRun(store, run, state) {
  store.runs.setState(run, state, "Modelled.");
  store.runs.outcomes.markReported({ run, arch: ARCH });
}

function resultOf({ recipe: name, version, release }, points, failures) {
  const hash = sha256(name);
  const meta = {
    ...{ name, recipe: name, version, release, arch: ARCH, slot: "/usr/baguette", archiveSha256: hash },
    ...{ description: "", url: "", license: "", maintainer: "" },
    ...{ dependencies: [], baseDependencies: [], conflicts: [], provides: [] },
    manifest: [
      { type: "file", path: `usr/baguette/share/${name}/version`, mode: 0o644, size: 4, sha256: hash },
    ],
  };
  const failure = { text: "not ok 1 - checks case 0", logLine: 1, logOffset: 0, isTest: true };
  return {
    ...(failures ? { state: "failed", packages: [], failure } : { state: "passed", packages: [meta] }),
    ...{ reason: "Modelled.", phases: PHASES, sourceHashes: {} },
    tests: { pass: points - failures, fail: failures, skip: 0, todo: 0 },
    linkage: { exports: {}, imports: [], hasStaticExecutable: false },
  };
}
