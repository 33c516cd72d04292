import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { SourceUrl } from "../../../src/recipe/source-url.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { oldDatabase } from "../../support/old-database.ts";
import { scratch } from "../../support/scratch.ts";
import { World } from "../test-history/world.ts";

const URL = "https://me:password@h.test/latest.tgz";
const PULL_REQUEST = "pull-request/1";

function hashFor(store, version, { group = "branch", url = URL } = {}) {
  return store.sourceHashes.of({
    repository: "main",
    recipe: "r",
    group,
    version,
    sourceUrls: [new SourceUrl(url)],
  })[url];
}

function fixture() {
  const store = openStore(join(scratch(), "db"));
  onTestFinished(() => store.close());
  const world = new World(store);
  const download = async (group, hash, fields) => {
    const id = world.start(world.run(group), { sourceUrls: [new SourceUrl(URL)], ...fields });
    await world.end(id, {}, "passed", { [URL]: hash });
    return store.builds.get(id);
  };
  return { store, world, download };
}

test("a hash holds for its version only, and a change is named without the password", async () => {
  const { store, download } = fixture();
  await download("branch", "first");
  expect([hashFor(store, "1"), hashFor(store, "2"), hashFor(store, "1", { group: PULL_REQUEST })]).toEqual([
    "first",
    undefined,
    "first",
  ]);
  const changed = await download("branch", "second");
  expect(changed).toMatchObject({
    state: "failed",
    reason: expect.stringMatching(/^https:..h.test.latest.tgz has changed/),
  });
  expect(JSON.stringify(changed)).not.toContain("password");
});

test("a pull request's hash binds only itself, until the branch takes its build", async () => {
  const { store, world, download } = fixture();
  await download("pull-request/2", "an outsider's", { untrusted: 1 });
  const build = await download(PULL_REQUEST, "first");
  expect((await download(PULL_REQUEST, "second")).state).toBe("failed");
  expect([hashFor(store, "1"), hashFor(store, "1", { group: "pull-request/2" })]).toEqual([
    undefined,
    undefined,
  ]);
  world.standOn(world.run(), build.id);
  expect(hashFor(store, "1")).toBe("first");
});

test("a pull request's build is not reused once the branch has downloaded other bytes", async () => {
  const { store, download } = fixture();
  const { id, key } = await download(PULL_REQUEST, "first");
  expect(store.builds.withKey("main", key)).toHaveLength(1);
  const own = await download("branch", "second");
  expect([own.state, store.builds.withKey("main", key), store.sourceHashes.contradicted(own)]).toEqual([
    "passed",
    [],
    [id],
  ]);
});

test("the first release's hashes go to the versions that were built from them, and its reasons lose the password", () => {
  const { insert, migrate } = oldDatabase(9);
  const [proposed, pruned] = ["https://h.test/proposed.tgz", "https://h.test/p-7.tgz"];
  const reason = `${URL} has changed since it was first downloaded.`;
  for (const url of [URL, proposed, pruned]) insert("source_hashes", { url, sha256: "kept" });
  insert("runs", { repository: "main", line: "branch", state: "failed", reason: `r on armv7: ${reason}` });
  const build = (url, fields) =>
    insert("builds", {
      run: 1,
      repository: "main",
      recipe: "r",
      source_urls: JSON.stringify([url]),
      inputs: "[]",
      state: "passed",
      version: "1",
      ...fields,
    });
  build(URL, { state: "failed", reason });
  build(URL);
  build(proposed, { line: PULL_REQUEST });

  const store = migrate();
  expect([hashFor(store, "1"), hashFor(store, "2")]).toEqual(["kept", undefined]);
  expect(["branch", PULL_REQUEST].map((group) => hashFor(store, "1", { group, url: proposed }))).toEqual([
    undefined,
    "kept",
  ]);
  expect(["7", "8"].map((version) => hashFor(store, version, { url: pruned }))).toEqual(["kept", undefined]);
  expect(store.builds.get(1).reason).toBe("A source has changed since it was first downloaded.");
  expect(store.runs.get(1).reason).not.toContain("password");
});
