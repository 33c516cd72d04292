import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { sha256 } from "../../src/lib/system/hash.ts";
import { library, program, recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { ADMIN_TOKEN, HOOK_SECRET, sharedServer, WORKER_TOKEN } from "../support/server.ts";
import { eventually } from "../support/wait.ts";

const MACHINES = { x86_64: "X86-64", aarch64: "AArch64", armv7: "ARM" };

const server = sharedServer({
  settings: { architectures: Object.keys(MACHINES).join(", ") },
  // A trial of the newer version would add a run whenever its watch happens to end.
  repositories: { main: { "on-new-version": "report" } },
});
let run;
const buildOf = (name, arch) => run.builds.find((build) => build.recipe === name && build.arch === arch);
const download = async (path) => Buffer.from(await (await server.fetch(path)).arrayBuffer());

beforeAll(async () => {
  run = await server.pushAndWait({
    ...library("core"),
    ...program("app", { uses: ["core"] }),
    ...program("wrong", { expression: "1 + 1 == 3" }),
    ...recipe("behind", {
      keys: { architectures: "x86_64" },
      blocks: { watch: "echo 1.0; echo v1.10; echo 1.9" },
    }),
    "typo/recipe.spec": "name: typo\nversion: 1.0\nsources: typo-%{verison}.tar.gz\n",
  });
});

describe.each(Object.entries(MACHINES))("on %s", (arch, machine) => {
  test("the program is built after its library, and its test runs", async () => {
    const app = buildOf("app", arch);
    expect(app).toMatchObject({
      state: "passed",
      tests: { pass: 1, fail: 0, skip: 0, todo: 0 },
      packages: ["app-1.0-r0.pkg"],
    });
    expect(app.startedAt >= buildOf("core", arch).finishedAt).toBe(true);
    expect(await server.items(`/builds/${app.id}/tests`)).toMatchObject([
      { name: "gets the answer", status: "pass", flaky: false },
    ]);
    expect(await server.text(`/api/v1/builds/${app.id}/log`)).toContain("ok 1 - gets the answer");
  });

  test("the index names files with the right hash, and the program is for this machine", async () => {
    const index = await server.index(arch);
    expect(index).toMatchObject({ repository: "main", arch, slot: "/usr/baguette", commit: run.commit });
    expect(index.packages.find(({ name }) => name === "app").dependencies).toContain("so:libcore.so.1");
    const files = {};
    for (const { file, sha256: hash, size } of index.packages) {
      files[file] = await download(`/repo/main/${arch}/${file}`);
      expect([sha256(files[file]), files[file].length]).toEqual([hash, size]);
    }
    const unpack = "tar xf app-1.0-r0.pkg && tar xf files.tar.xz && readelf -h usr/baguette/bin/app";
    expect(execFileSync("sh", ["-c", unpack], { cwd: scratch(files), encoding: "utf8" })).toMatch(
      new RegExp(`Machine:.* ${machine}$`, "m"),
    );
  });

  test("signify accepts the index, and refuses it with one word changed", async () => {
    const signed = await server.text(`/repo/main/${arch}/index.spec.sig`);
    const cwd = scratch({
      "key.pub": await server.text("/repo/key.pub"),
      "good.sig": signed,
      "bad.sig": signed.replace("core-lib", "evil-lib"),
    });
    const verify = (name) =>
      spawnSync("signify-openbsd", ["-V", "-e", "-p", "key.pub", "-x", `${name}.sig`, "-m", name], { cwd })
        .status;
    expect([verify("good"), verify("bad")]).toEqual([0, 1]);
    expect(readFileSync(join(cwd, "good"), "utf8")).toBe(await server.text(`/repo/main/${arch}/index.spec`));
  });

  test.each([
    ["app", 0],
    ["wrong", 1],
    ["typo", 1],
  ])("prove judges the TAP of %s as the server does", async (name, status) => {
    const cwd = scratch({ "build.tap": await server.text(`/api/v1/builds/${buildOf(name, arch).id}/tap`) });
    const proved = spawnSync("prove", ["--exec", "cat", "build.tap"], { cwd, encoding: "utf8" });
    expect(proved.status, proved.stdout).toBe(status);
    expect(proved.stdout).not.toContain("Parse errors");
  });

  test("a failing test that exits 0 keeps its package out", async () => {
    expect(buildOf("wrong", arch)).toMatchObject({ state: "failed", tests: { fail: 1 }, packages: [] });
    expect((await server.files(arch)).filter((file) => !file.startsWith("behind"))).toEqual([
      "app-1.0-r0.pkg",
      "core-1.0-r0.pkg",
      "core-dev-1.0-r0.pkg",
      "core-lib-1.0-r0.pkg",
    ]);
  });
});

test("the run fails, and a recipe that does not parse names its file and line", () => {
  expect(run).toMatchObject({ repository: "main", trigger: "push", state: "failed" });
  expect(buildOf("typo", "x86_64").reason).toMatch(/^typo\/recipe\.spec:3:\d+: .*verison/);
  expect(run.builds.filter((build) => build.recipe === "behind").map((build) => build.arch)).toEqual([
    "x86_64",
  ]);
});

test("@watch has run for the recipe that has one", async () => {
  const find = async (name) => (await server.items("/upstream")).find((item) => item.recipe === name);
  await eventually(async () => {
    expect(await find("behind")).toMatchObject({ version: "1.0", upstream: "1.10", state: "outdated" });
    expect(await find("core")).toMatchObject({ upstream: null, state: "unwatched" });
  });
});

test("a log can be read in ranges", async () => {
  const path = `/api/v1/builds/${buildOf("app", "x86_64").id}/log`;
  const part = await server.fetch(path, { headers: { range: "bytes=4-9" } });
  expect([part.status, part.headers.get("content-type")]).toEqual([206, "text/plain; charset=utf-8"]);
  expect(await part.text()).toBe((await server.text(path)).slice(4, 10));
});

test("lists are paged, newest first", async () => {
  const ids = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await server.api(`/builds?limit=5${cursor && `&cursor=${cursor}`}`);
    ids.push(...page.items.map((build) => build.id));
    cursor = page.next;
  }
  expect(ids).toEqual(run.builds.map((build) => build.id).reverse());
  const first = await server.api("/recipes?limit=3");
  const names = [...first.items, ...(await server.items(`/recipes?cursor=${first.next}`))].map(
    (item) => item.recipe,
  );
  expect(names).toEqual(["app", "behind", "core", "typo", "wrong"]);
  expect(first.items[0].architectures.armv7).toMatchObject({
    state: "passed",
    published: "1.0-r0",
    heldBack: null,
    since: null,
  });
});

test("a wrong signature gets 401 and starts nothing", async () => {
  const refused = server.recipes.commit(recipe("late", { keys: { architectures: "x86_64" } }));
  expect((await server.announce(refused, { secret: "a guess" })).status).toBe(401);
  // Had the refused delivery been kept, the next run would cover it, and be found by its commit.
  const next = await server.pushAndWait({ README: "Changed.\n" });
  expect(await server.items(`/runs?commit=${refused}`)).toEqual([]);
  expect(next).toMatchObject({ id: run.id + 1, state: "passed", outcomes: { late: "passed" } });
  expect(next.builds).toHaveLength(1);
});

test("the log is JSON off a terminal, and holds no secret", () => {
  // The last line may be on its way.
  const messages = server.log
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line).msg);
  expect(messages).toContain("Run started.");
  for (const secret of [HOOK_SECRET, ADMIN_TOKEN, WORKER_TOKEN]) expect(server.log).not.toContain(secret);
});
