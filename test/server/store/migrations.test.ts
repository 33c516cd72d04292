import { expect, test } from "vitest";
import { oldDatabase } from "../../support/old-database.ts";

test("states that the first release kept in reasons and nulls get columns of their own", () => {
  const { insert, migrate } = oldDatabase(9);
  const run = { repository: "main", line: "pull-request/1", state: "cancelled" };
  insert("runs", { ...run, reason: "The pull request was closed, or is for another branch now." });
  insert("runs", { ...run, reason: "Cancelled by the admin." });
  const builds = [
    ["waiting", "[]", "Waits for a worker.", "ready"],
    ["waiting", "[]", "The disk is full. It will be tried again.", "retry"],
    ["waiting", null, "Waits for zlib.", "pending"],
    ["blocked", null, "Blocked because zlib did not pass.", "pending"],
    ["failed", null, "Dependency cycle: a -> a.", "invalid"],
    ["failed", "[]", "A test failed.", "ready"],
  ];
  for (const [state, inputs, reason] of builds)
    insert("builds", { run: 1, source_urls: "[]", state, inputs, reason });

  const store = migrate();
  expect([1, 2].map((id) => store.runs.get(id).dropped)).toEqual([1, 0]);
  expect(builds.map((_, at) => store.builds.get(at + 1))).toMatchObject(
    builds.map(([state, , , readiness]) => ({ state, readiness, inputs: [] })),
  );
  expect(store.builds.ready().map(({ id }) => id)).toEqual([1, 2]);
});

test("a build that is running during the upgrade stays with its worker", () => {
  const { insert, migrate } = oldDatabase(9);
  insert("runs", {});
  for (const worker of ["local-1", "2"])
    insert("builds", { run: 1, source_urls: "[]", state: "running", worker });
  expect(
    migrate()
      .builds.runningWith("")
      .map(({ worker }) => worker),
  ).toEqual(["local/local-1", "worker-token/2"]);
});

test("the first release's builds say how they were tested, where that can be told", () => {
  const { insert, migrate } = oldDatabase(9);
  insert("runs", {});
  const counts = (pass) => JSON.stringify({ pass, fail: 0, skip: 0, todo: 0 });
  const skipped = (why) =>
    JSON.stringify([{ name: "check", state: "skipped", note: `No tests ran: ${why}.` }]);
  const builds = [
    [{ tests: counts(2) }, "counted"],
    [{ tests: counts(1) }, null],
    [{ phases: skipped("the recipe turns tests off (check: false)") }, "off"],
    [{ phases: skipped("the package has no tests") }, "none-found"],
  ];
  for (const [fields] of builds) insert("builds", { run: 1, source_urls: "[]", inputs: "[]", ...fields });
  const store = migrate();
  expect(builds.map((_, at) => store.builds.get(at + 1))).toMatchObject(
    builds.map(([, testing]) => ({ testing, warnings: [] })),
  );
});

test("the names and paths of what the first release published are known as the repository's own", () => {
  const { insert, migrate } = oldDatabase(9);
  const place = { repository: "main", arch: "x86_64" };
  const manifest = [
    { path: "usr", type: "directory" },
    { path: "usr/z", type: "file" },
  ];
  insert("runs", {});
  insert("builds", { ...place, run: 1, recipe: "zlib", version: "1" });
  insert("builds", { ...place, run: 1, recipe: "proposed", version: "1", line: "pull-request/1" });
  insert("build_outputs", {
    build: 1,
    metas: JSON.stringify([{ name: "zlib-lib", archiveSha256: "0", manifest }]),
  });
  insert("published", { ...place, recipe: "zlib", build: 1 });
  insert("package_files", {
    ...place,
    entry: JSON.stringify({ name: "zlib-lib", provides: ["so:libz.so.1"] }),
  });

  const { publications } = migrate();
  expect(publications.ownNames("main").sort()).toEqual(["so:libz.so.1", "zlib", "zlib-lib"]);
  const sharedBy = (path, isFolder) =>
    publications
      .sharedPaths(place, [{ path, isFolder, recipe: "new", package: "new" }])
      .map(({ other }) => other.package);
  expect([
    sharedBy("usr", true),
    sharedBy("usr", false),
    sharedBy("usr/z", true),
    sharedBy("usr/z", false),
  ]).toEqual([[], ["zlib-lib"], ["zlib-lib"], ["zlib-lib"]]);
});

test("the pull requests that the first release had open runs for are known to be open", () => {
  const { insert, migrate } = oldDatabase(9);
  for (const [at, state] of ["held", "passed"].entries()) {
    const number = at + 1;
    insert("runs", {
      repository: "main",
      line: `pull-request/${number}`,
      state,
      trust: "unapproved",
      commit_id: "abc",
    });
    insert("deliveries", { run: number, pull_request: JSON.stringify({ ref: `refs/pull/${number}/head` }) });
  }
  expect(migrate().pullRequests.of("main")).toMatchObject([
    { number: 1, ref: "refs/pull/1/head", head: "abc", isTrusted: 0 },
  ]);
});
