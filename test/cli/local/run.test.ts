import { randomUUID } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { projectRoot, webhooksd } from "../../support/commands.ts";
import { processesWith } from "../../support/processes.ts";
import { library, program, recipe } from "../../support/recipes.ts";
import { scratch, writeFiles } from "../../support/scratch.ts";
import { until } from "../../support/wait.ts";

function workshop(files) {
  const folder = scratch();
  const add = (more) => writeFiles(join(folder, "recipes"), more);
  add(files);
  const options = { cwd: folder, env: { XDG_DATA_HOME: join(folder, "data") } };
  const start = (args, more) => webhooksd(["build", ...args], { ...options, ...more });
  return {
    folder,
    options,
    add,
    start,
    async build(...args) {
      const { stdout, ...rest } = await start([...args, "--out", "out", "--json"]);
      return { ...rest, results: stdout && JSON.parse(stdout) };
    },
    index: (arch = "x86_64") => JSON.parse(readFileSync(join(folder, "out", arch, "index.json"), "utf8")),
    workFolders: () => readdirSync(join(folder, "data/webhooksd/local/work")),
  };
}

const states = ({ results }) => Object.fromEntries(results.map(({ recipe, state }) => [recipe, state]));
const filesOf = (index) => index.packages.map(({ file }) => file);

test("a failure blocks only its dependents and shows the end of its log, in TAP that prove reads", async () => {
  const shop = workshop({
    ...recipe("base", { blocks: { build: "echo the last words; false" } }),
    ...recipe("above", { keys: { dependencies: "base" } }),
    ...recipe("arm", { keys: { architectures: "armv7" } }),
    "typo/recipe.spec": "name: typo\n",
    ...recipe("alone"),
  });
  const { stdout, stderr, exitCode } = await shop.start(["recipes", "--out", "out"]);
  expect(exitCode).toBe(1);
  const states = Object.fromEntries(
    [...stderr.matchAll(/^(\w+) .*x86_64: (\w+)/gm)].map((match) => match.slice(1)),
  );
  expect(states).toEqual({
    base: "failed",
    above: "blocked",
    arm: "skipped",
    typo: "error",
    alone: "passed",
  });
  expect(stderr).toContain("  | the last words\n");
  writeFiles(shop.folder, { "run.tap": `${stdout}\n` });
  const proved = await execa("prove", ["-e", "cat", "run.tap"], { cwd: shop.folder, reject: false });
  expect(proved.stdout).toContain("Tests: 5 Failed: 3");
  expect(proved.stdout).not.toContain("Parse errors");
  expect(filesOf(shop.index())).toEqual(["alone-1.0-r0.pkg"]);
  expect(shop.workFolders()).toEqual([]);
});

test("a package that could not be installed for its conflicts is kept out of the index", async () => {
  const shop = workshop({
    ...recipe("a"),
    ...recipe("b"),
    ...recipe("app", { keys: { dependencies: "a, b" } }),
  });
  await shop.build("recipes");
  const before = shop.index();
  expect(filesOf(before)).toHaveLength(3);

  shop.add(recipe("b", { keys: { release: "1", conflicts: "a" } }));
  expect(await shop.build("recipes/b")).toMatchObject({
    exitCode: 1,
    results: [{ reason: expect.stringContaining("app could not be installed, as it needs a and b") }],
  });
  expect(shop.index()).toEqual(before);
});

test("later runs never change a file's bytes and never break a package", async () => {
  const shop = workshop({ ...library("zed"), ...program("app", { uses: ["zed"] }) });
  expect(states(await shop.build("recipes"))).toEqual({ zed: "passed", app: "passed" });
  const path = join(shop.folder, "out/x86_64/zed-lib-1.0-r0.pkg");
  const [bytes, before] = [readFileSync(path), shop.index()];

  shop.add(library("zed", { soname: 2 }));
  const held = await shop.build("recipes/zed");
  expect(held).toMatchObject({
    exitCode: 1,
    results: [{ reason: expect.stringContaining("no longer provides so:libzed.so.1, which affects app") }],
  });
  expect(shop.index()).toEqual(before);

  expect((await shop.build("recipes")).exitCode).toBe(0);
  expect(filesOf(shop.index())).toEqual([
    "app-1.0-r0.1.pkg",
    "zed-1.0-r0.pkg",
    "zed-dev-1.0-r0.1.pkg",
    "zed-lib-1.0-r0.1.pkg",
  ]);
  expect(readFileSync(path)).toEqual(bytes);
});

test("a library that drops a symbol of a published program is held back, and one that only adds goes out", async () => {
  const shop = workshop({ ...library("zed"), ...program("app", { uses: ["zed"] }) });
  await shop.build("recipes");
  const before = shop.index();

  shop.add(library("zed", { version: "1.1", functions: { renamed: 42 } }));
  expect((await shop.build("recipes/zed")).results).toMatchObject([
    {
      state: "failed",
      reason: expect.stringMatching(/no longer exports zed_answer, which affects app.*in one command/),
    },
  ]);
  expect(shop.index()).toEqual(before);

  rmSync(join(shop.folder, "out/x86_64/zed-dev-1.0-r0.pkg"));
  shop.add(library("zed", { version: "1.2", functions: { answer: 42, more: 1 } }));
  expect((await shop.build("recipes/zed")).exitCode).toBe(0);
  expect(filesOf(shop.index())).toContain("zed-lib-1.2-r0.pkg");
});

test("as on the server, a missing dependency of the repository's own blocks, and a taken path holds back", async () => {
  const owning = (path) => ({ install: `install -Dm644 NOTE "$PKG$PREFIX/share/${path}"` });
  const shop = workshop({
    ...recipe("arm", { keys: { architectures: "armv7" } }),
    ...recipe("app", { keys: { dependencies: "arm" } }),
    ...recipe("first", { blocks: owning("taken") }),
  });
  expect(await shop.build("recipes")).toMatchObject({
    exitCode: 1,
    results: expect.arrayContaining([
      expect.objectContaining({
        recipe: "app",
        state: "blocked",
        reason: expect.stringContaining("other architectures"),
      }),
    ]),
  });

  shop.add({
    ...recipe("folder", { blocks: owning("taken/inside") }),
    ...recipe("rival", { keys: { conflicts: "first" }, blocks: owning("taken") }),
  });
  const { results } = await shop.build("recipes/folder", "recipes/rival");
  expect(results[0].reason).toContain("folder and first would both own /usr/baguette/share/taken;");
  expect(filesOf(shop.index())).toEqual(["first-1.0-r0.pkg", "rival-1.0-r0.pkg"]);
});

test("a published package is retested with the automatic checks, and holds back a change that fails them", async () => {
  const module = (name, version, requires, keys) => {
    const text = `Name: ${name}\\nDescription: x\\nVersion: ${version}\\nRequires: ${requires}\\n`;
    const install = `mkdir -p "$PKG$PREFIX/lib/pkgconfig"\nprintf '${text}' >"$PKG$PREFIX/lib/pkgconfig/${name}.pc"`;
    return recipe(name, { keys: { version, ...keys }, blocks: { install } });
  };
  const shop = workshop({
    ...module("shapes", 1, ""),
    ...module("canvas", 1, "shapes < 3", { dependencies: "shapes" }),
  });
  await shop.build("recipes");

  shop.add(module("shapes", 2, ""));
  expect((await shop.build("recipes/shapes")).exitCode).toBe(0);
  shop.add(module("shapes", 3, ""));
  expect((await shop.build("recipes/shapes")).results).toMatchObject([
    { state: "failed", reason: expect.stringMatching(/held back: canvas's install test fails.*canvas\.pc/) },
  ]);
  expect(filesOf(shop.index())).toContain("shapes-2-r0.pkg");
});

test("--shell enters the failed build, and --keep leaves its folder", async () => {
  const shop = workshop(recipe("sad", { blocks: { build: "echo clue >trace; false" } }));
  const input = 'echo "$(cat trace) for $PREFIX" >found\n';
  const { stdout, exitCode } = await shop.start(["recipes", "--out", "out", "--json", "--shell", "--keep"], {
    input,
  });
  expect(exitCode).toBe(1);
  expect(readFileSync(join(JSON.parse(stdout)[0].workFolder, "build/found"), "utf8")).toBe(
    "clue for /usr/baguette\n",
  );
});

test("an interrupt leaves no process and no work folder, and keeps what had passed", async () => {
  const marker = randomUUID();
  const build = `sh -c 'sleep 600; :' ${marker}`;
  const shop = workshop({
    ...recipe("quick"),
    ...recipe("slow", { keys: { dependencies: "quick" }, blocks: { build } }),
  });
  const running = shop.start(["recipes", "--out", "out"]);
  await until("the slow build", () => processesWith(marker).length > 0);
  running.kill("SIGINT");
  expect(await running).toMatchObject({
    exitCode: 130,
    stdout: expect.stringMatching(/\nBail out! Interrupted\.$/),
  });
  expect([processesWith(marker), shop.workFolders()]).toEqual([[], []]);
  expect(filesOf(shop.index())).toEqual(["quick-1.0-r0.pkg"]);
});

test("a disk that is full at a build's start or end gives an error for that build alone", async () => {
  const noise = 'mkdir -p "$PKG$PREFIX"; head -c 300000 /dev/urandom >"$PKG$PREFIX/noise"';
  const shop = workshop({
    ...recipe("big", { blocks: { install: noise } }),
    ...recipe("mute"),
    ...recipe("small"),
  });
  const script = `mkdir out; mount -t tmpfs -o size=256k none out
    mkdir -p out/logs/x86_64; ln -s /dev/full out/logs/x86_64/mute.log; exec "$@"`;
  const command = [
    process.execPath,
    `${projectRoot}dist/src/cli/webhooksd.js`,
    "build",
    "recipes",
    "--out",
    "out",
    "--json",
  ];
  const { stdout, stderr, exitCode } = await execa(
    "unshare",
    ["-Urm", "sh", "-ec", script, "sh", ...command],
    { ...shop.options, reject: false },
  );
  const full = { state: "error", reason: expect.stringContaining("The disk is full") };
  expect(stdout, stderr).not.toBe("");
  expect([exitCode, ...JSON.parse(stdout)]).toMatchObject([
    2,
    full,
    full,
    { recipe: "small", state: "passed" },
  ]);
});

test("refuses a repository that would hold the private key, or that another key signed", async () => {
  const shop = workshop(recipe("note"));
  expect(await shop.start(["recipes", "--out", "."])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("private key"),
  });
  expect(existsSync(join(shop.folder, "data/webhooksd/keys"))).toBe(false);
  writeFiles(shop.folder, { "out/key.pub": "another\n" });
  expect(await shop.build("recipes")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("another key"),
  });
});

test("a change is held back if it takes away a path that a published package names", async () => {
  const data = (file) =>
    recipe("data", { blocks: { install: `install -Dm644 NOTE "$PKG$PREFIX/share/data/${file}"` } });
  const install = 'mkdir -p "$PKG$PREFIX/etc"; echo "words=$PREFIX/share/data/words" >"$PKG$PREFIX/etc/app"';
  const shop = workshop({
    ...data("words"),
    ...recipe("app", { keys: { dependencies: "data, dtaa" }, blocks: { install } }),
  });
  expect((await shop.build("recipes")).results[1].reason).toContain("dtaa. Did you mean data?");
  shop.add(data("list"));
  expect((await shop.build("recipes/data")).results[0].reason).toContain(
    "data no longer has /usr/baguette/share/data/words, which affects app",
  );
});
