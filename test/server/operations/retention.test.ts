import { existsSync, mkdirSync, readdirSync, renameSync, symlinkSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { expect, test } from "vitest";
import { loadConfig } from "../../../src/config/load.ts";
import { lifetime, lifetimeText } from "../../../src/config/retention.ts";
import { tryLock } from "../../../src/lib/system/lock.ts";
import { removeBuilds, removeTests } from "../../../src/server/operations/retention/records.ts";
import { removeWhatIsOld } from "../../../src/server/operations/retention/retention.ts";
import { Layout } from "../../../src/server/store/layout.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { POINTS_PER_TURN } from "../../../src/server/test-history/ranges.ts";
import { trimCache } from "../../../workers/caches.ts";
import { webhooksd } from "../../support/commands.ts";
import { freshKey, summary, writeIndex } from "../../support/packages.ts";
import { recipe } from "../../support/recipes.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { ADMIN_TOKEN, serverForTest } from "../../support/server.ts";

const DAY_MS = 86_400_000;
const LONG_AGO = new Date(Date.now() - 1000 * DAY_MS);
const below = (folder) => readdirSync(folder, { recursive: true }).sort();

/** Stops the server, makes all that it has `days` older, and returns what it removes once it is back. */
async function afterDays(server, days) {
  await server.stop();
  const database = new Sqlite(join(server.data, "webhooksd.db"));
  const times = {
    builds: "finished_at",
    runs: "finished_at",
    deliveries: "received_at",
    superseded_files: "since",
    tap_uploads: "created_at",
  };
  for (const [table, time] of Object.entries(times))
    database.exec(`UPDATE ${table} SET ${time} = ${time} - ${days * DAY_MS}`);
  database.close();
  for (const path of below(join(server.data, "archives")))
    utimesSync(join(server.data, "archives", path), LONG_AGO, LONG_AGO);
  server.log = "";
  await server.start();
  return JSON.parse((await server.until("retention", () => /"removed":(\{.*?\})/.exec(server.log)))[1]);
}

test("what is old goes, what is published or built upon stays, and a revert still works", async () => {
  const server = await serverForTest({
    settings: { "package-manager": "package, deb", "log-level": "debug" },
    files: {
      ...recipe("base"),
      ...recipe("user", { keys: { dependencies: "base" } }),
      ...recipe("leaf"),
      ...recipe("follower", { keys: { dependencies: "leaf" } }),
      ...recipe("broken", { blocks: { build: "echo Why it broke.; false" } }),
    },
  });
  const first = await server.ended(await server.runOf(server.recipes.git("rev-parse", "HEAD")));
  const old = Object.fromEntries(first.builds.map((build) => [build.recipe, build.id]));
  // The move has follower rebuilt from the same folder, so the planner will have its old build in a cache.
  await server.pushAndWait({
    ...recipe("base", { keys: { version: "2.0" } }),
    ...recipe("leaf", { keys: { version: "2.0", prefix: "/opt/moved" } }),
  });
  const needless = await server.pushAndWait({ README: "Changed.\n" });
  const newest = await server.pushAndWait({ README: "Changed again.\n" });
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  for (const body of ["1..1\nok\n", "1..1\nnot ok\n"])
    await server.fetch("/api/v1/tap/board?arch=x86_64", { method: "POST", headers, body });
  const published = await server.files();
  const status = async (path) => (await server.fetch(path)).status;
  const leafFiles = () => below(join(server.data, "repo")).filter((path) => /leaf.1\.0/.test(path));
  expect(leafFiles()).toHaveLength(6);

  // The files are only now seen to be superseded, so their time starts here.
  expect(await afterDays(server, 200)).toMatchObject({
    deliveries: 3,
    logs: 3,
    builds: 0,
    runs: 0,
    archives: 0,
    packageFiles: 0,
    uploads: 0,
  });
  expect(await server.text(`/api/v1/builds/${old.leaf}/tap`)).not.toContain("not ok");

  expect(await afterDays(server, 200)).toMatchObject({
    builds: 2,
    runs: 1,
    archives: 1,
    packageFiles: 12,
    uploads: 1,
    tests: 1,
  });
  expect(await status(`/api/v1/builds/${old.leaf}`)).toBe(404);
  expect(await status(`/api/v1/builds/${old.base}`), "the published user was built with it").toBe(200);
  expect(await status(`/api/v1/runs/${needless.id}`)).toBe(404);
  expect(await status(`/api/v1/runs/${newest.id}`)).toBe(200);
  expect(await server.text(`/api/v1/builds/${old.broken}/log`)).toContain("Why it broke.");
  expect(leafFiles()).toEqual([]);
  for (const tree of ["logs", "packages"])
    expect(existsSync(join(server.data, tree, `main/leaf/x86_64/${old.leaf}`))).toBe(false);
  expect(await server.files()).toEqual(published);
  await webhooksd(["repository", "verify", "--config", server.configFile], { reject: true });

  const revert = await server.pushAndWait({ ...recipe("base"), ...recipe("leaf") });
  expect(revert).toMatchObject({ state: "passed", outcomes: { leaf: "passed", follower: "passed" } });
  expect(await server.files()).toEqual([
    "base-1.0-r0.1.pkg",
    "follower-1.0-r0.pkg",
    "leaf-1.0-r0.1.pkg",
    "user-1.0-r0.pkg",
  ]);
}, 600_000);

/** A store with no server, whose repository is no longer configured. */
async function idleStore(environment = {}) {
  const layout = new Layout(scratch());
  const [config, store] = [await loadConfig(undefined, environment), openStore(layout.database)];
  const after = (days) => ({
    config,
    store,
    layout,
    repositories: new Map(),
    now: Date.now() + days * DAY_MS,
  });
  const sweep = (days) => removeWhatIsOld(after(days), new AbortController().signal);
  const branch = { repository: "main", group: "branch" };
  const addRun = (state, fields = {}) => {
    const id = store.runs.create(
      {
        ...branch,
        trigger: "push",
        commit: "",
        subject: "",
        settingsKey: "",
        trust: "trusted",
        base: null,
        ref: null,
        ...fields,
      },
      [],
    );
    store.runs.setState(id, state, "");
    return id;
  };
  const addBuild = (run, inputs = []) => {
    const texts = Object.fromEntries(
      ["recipe", "version", "release", "maintainer", "arch", "file", "tree", "key", "cause", "reason"].map(
        (field) => [field, "x"],
      ),
    );
    const id = store.builds.create({
      ...texts,
      repository: "main",
      run,
      sourceUrls: [],
      height: 0,
      state: "passed",
      inputs: inputs.map((build) => ({ build })),
    });
    store.runs.link(run, id);
    return id;
  };
  return { layout, store, after, sweep, addRun, addBuild };
}

test("exactly the builds that no kept one was made with are removed, across batches", async () => {
  const plan = fc.array(
    fc.record({
      uses: fc.array(fc.nat(), { maxLength: 2 }),
      root: fc.constantFrom("published", "held", "running", ...Array(9).fill("none")),
    }),
    { minLength: 15, maxLength: 30 },
  );
  await fc.assert(
    fc.asyncProperty(plan, async (builds) => {
      const { store, sweep, addRun, addBuild } = await idleStore();
      const inputs = new Map();
      const kept = new Set();
      store.transaction(() => {
        for (const [at, { uses, root }] of builds.entries()) {
          const used = at === 0 ? [] : uses.map((number) => (number % at) + 1);
          const id = addBuild(addRun(["held", "running"].includes(root) ? root : "passed"), used);
          inputs.set(id, used);
          if (root === "published")
            store.publications.setPublished({ repository: "main", arch: "x" }, `r${id}`, id);
          if (root !== "none") kept.add(id);
        }
        addRun("passed");
      });
      for (const id of kept) for (const input of inputs.get(id)) kept.add(input);
      expect(await sweep(364)).toMatchObject({ builds: 0, runs: 0 });
      await sweep(366);
      expect(new Set([...inputs.keys()].filter((id) => store.builds.get(id)))).toEqual(kept);
      expect(store.runs.list({ limit: 100 })).toHaveLength(kept.size + 1);
      store.close();
    }),
    { numRuns: 8 },
  );
});

test.for(["main", "main/x86_64", "main/x86_64/a-2-r0.pkg"])(
  "a published file is not taken for superseded when repo/%s is a link",
  async (moved) => {
    const { layout, store, sweep } = await idleStore();
    const repoArch = { repository: "main", arch: "x86_64" };
    const entry = { ...summary({ name: "a" }), file: "a-2-r0.pkg", sha256: "0".repeat(64), size: 0 };
    writeFiles(layout.repoArch(repoArch), { "a-1-r0.pkg": "", [entry.file]: "" });
    const index = { ...repoArch, slot: "/usr", serial: 1, commit: "", packages: [entry] };
    await writeIndex(layout.repoArch(repoArch), index, freshKey());
    const superseded = () => sweep(0).then(() => store.retention.supersededBefore(Infinity));
    expect(await superseded()).toEqual(["main/x86_64/a-1-r0.pkg"]);

    const [link, elsewhere] = [join(layout.repositories, moved), join(layout.root, "disk", moved)];
    mkdirSync(dirname(elsewhere), { recursive: true });
    renameSync(link, elsewhere);
    symlinkSync(elsewhere, link);
    expect(await superseded()).not.toContain(`main/x86_64/${entry.file}`);
    store.close();
  },
);

test("a large test report goes in batches, after its build, and no other report is touched", async () => {
  const { store, after, addRun, addBuild } = await idleStore();
  const series = store.testHistory.series({ repository: "main", name: "x", arch: "x" });
  const point = { parent: null, scope: 0, key: "", identity: 0, status: "pass", change: "none", name: "" };
  const rest = {
    flaky: 0,
    todoPassed: 0,
    notable: 0,
    since: null,
    subtests: 0,
    suite: "",
    diagnostics: null,
  };
  const addTestReport = (build, size, isFinished = true) =>
    store.transaction(() => {
      const report = store.testReports.open({
        series,
        build,
        attempt: 1,
        source: "s",
        inputs: "i",
        baseline: null,
      });
      for (let at = 1; at <= size; at++)
        store.tests.add(report, { ...point, ...rest, position: at, occurrence: at });
      if (!isFinished) return report;
      store.testReports.finish(report, size, {}, []);
      store.testReports.markConclusive(report);
      store.testHistory.add({ series, build, run: null, commit: null, report });
      return report;
    });
  const large = addTestReport(addBuild(addRun("passed")), 2 * POINTS_PER_TURN + 1);
  const used = addBuild(addRun("passed"));
  const [kept, beingWritten] = [addTestReport(used, 1), addTestReport(null, 1, false)];
  addBuild(addRun("running"), [used]);

  expect([...removeBuilds(after(366))]).toEqual([1, 0]);
  expect(store.testReports.get(large)).toBeUndefined();
  expect(store.testReports.withSameInputs({ series, source: "s", inputs: "i" })).toEqual([kept]);
  expect(store.testHistory.tested(series, 10).map(({ report }) => report)).toEqual([kept]);
  expect([...removeTests(after(366))]).toEqual([POINTS_PER_TURN, POINTS_PER_TURN, 1]);
  expect(store.retention.discardedTestReports()).toEqual([]);
  expect([large, kept, beingWritten].map((report) => store.tests.at(report, 1)?.position)).toEqual([
    undefined,
    1,
    1,
  ]);
  store.close();
});

test("old announcements of hold-backs are removed once notified, and those of new versions never", async () => {
  const { store, sweep } = await idleStore();
  const item = { version: "2", arch: null, maintainer: "", reason: "", pullRequestUrl: null };
  store.notices.addAnnouncement("main", { ...item, kind: "new-version", recipe: "outdated" }, true);
  store.notices.addAnnouncement("main", { ...item, kind: "held-back", recipe: "notified" }, true);
  store.notices.addAnnouncement("main", { ...item, kind: "held-back", recipe: "pending" }, false);
  expect(await sweep(364)).toMatchObject({ news: 0 });
  expect(await sweep(366)).toMatchObject({ news: 1 });
  expect(
    store.feed
      .announcements({})
      .map(({ recipe }) => recipe)
      .sort(),
  ).toEqual(["outdated", "pending"]);
  store.close();
});

test("nothing is removed under `forever`, or during a backup", async () => {
  for (const [keep, removed] of [
    ["forever", 0],
    ["1h", 1],
  ]) {
    const { layout, store, sweep, addRun, addBuild } = await idleStore({ WEBHOOKSD_KEEP_BUILDS: keep });
    addBuild(addRun("passed"));
    addRun("passed");
    const release = tryLock(layout.retentionLock);
    expect(await sweep(10_000)).toBeUndefined();
    release();
    expect(await sweep(10_000)).toMatchObject({ builds: removed });
    store.close();
  }
});

test("a lifetime is at least an hour, and survives its way to a worker", () => {
  for (const text of ["0d", "59m", "30", "-1d", "never", "1e99d", `${"9".repeat(30)}d`])
    expect(lifetime.parse(text), text).toBeUndefined();
  for (const [text, ms] of [
    ["1h", DAY_MS / 24],
    ["400 days", 400 * DAY_MS],
    ["Forever", Infinity],
  ])
    expect(lifetime.parse(lifetimeText(lifetime.parse(text)))).toBe(ms);
});

test("a worker's cache loses what is unused, and no file of the user's", async () => {
  const [unused, folder, read] = ["a", "b", "c"].map((digit) => digit.repeat(64));
  const cache = scratch({
    [unused]: "",
    [`${folder}/file`]: "",
    [read]: "",
    "mine.tar.gz": "",
    ".partial-old": "",
    ".partial-new": "",
  });
  for (const name of [unused, folder, "mine.tar.gz", ".partial-old"])
    utimesSync(join(cache, name), LONG_AGO, LONG_AGO);
  utimesSync(join(cache, read), new Date(), LONG_AGO);
  await trimCache(cache, 30 * DAY_MS);
  expect(readdirSync(cache).sort()).toEqual([".partial-new", read, "mine.tar.gz"]);
});
