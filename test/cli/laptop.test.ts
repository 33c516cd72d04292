import { createHash } from "node:crypto";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { projectRoot, webhooksd } from "../support/commands.ts";
import { library, program, recipe } from "../support/recipes.ts";
import { scratch, writeFiles } from "../support/scratch.ts";
import { tarball, upstream } from "../support/upstream.ts";

function laptop(files = {}) {
  const tree = scratch(files);
  const env = { XDG_DATA_HOME: scratch() };
  const run = (args, folder = ".") => webhooksd(args, { cwd: join(tree, folder), env });
  return {
    ...{ tree, env, run },
    /** What became of each recipe that the command reports. */
    async build(args, folder) {
      const { stdout, stderr } = await run(["build", ...args, "--json"], folder);
      expect(stdout, stderr).not.toBe("");
      return JSON.parse(stdout).map(
        ({ recipe, state, unchanged }) => `${recipe} ${unchanged ? "unchanged" : state}`,
      );
    },
  };
}

const under = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([path, content]) => [`${folder}/${path}`, content]));

test("new writes a recipe that builds as it is, and never replaces one", async () => {
  const archive = await tarball({
    "Greet-1.2/LICENSE": readFileSync(`${projectRoot}node_modules/commander/LICENSE`),
    "Greet-1.2/Makefile": "all:\ninstall:\n\tinstall -D LICENSE $(DESTDIR)$(PREFIX)/share/greet/LICENSE\n",
  });
  const site = await upstream({ "1.2/Greet-1.2.tar.gz": archive, latest: archive });
  const { tree, run, build } = laptop();
  expect((await run(["new", site.url("1.2/Greet-1.2.tar.gz")])).exitCode).toBe(0);
  expect(readFileSync(join(tree, "greet/recipe.spec"), "utf8")).toBe(`name: greet
version: 1.2
license: MIT
sources: ${site.origin}/%{version}/Greet-%{version}.tar.gz
sha256: ${createHash("sha256").update(archive).digest("hex")}
watch: auto
`);
  expect(await build(["greet"])).toEqual(["greet passed"]);
  expect(site.requests).toHaveLength(1);
  expect((await run(["package", "install", "greet", "--root", "root"])).exitCode).toBe(0);
  expect(existsSync(join(tree, "root/usr/baguette/share/greet/LICENSE"))).toBe(true);

  expect((await run(["new", site.url("1.2/Greet-1.2.tar.gz")])).stderr).toContain("exists already");
  const unnamed = await run(["new", site.url("latest"), "--name", "other"]);
  expect(unnamed.stdout).toMatch(/for other 1\.2\.\nThe URL does not have the version/);
  expect(await run(["new", site.url("gone-1.tar.gz")])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("404"),
  });
  expect(existsSync(join(tree, "gone"))).toBe(false);
});

test("build takes a name from anywhere in the tree, builds what it lacks, and skips what has not changed", async () => {
  const { tree, run, build } = laptop({
    "webhooksd.conf": "architectures: x86_64\nslotting: /opt/mine\n",
    ...under("libs", { ...library("core"), ...recipe("data", { keys: { dependencies: "core" } }) }),
    ...under("apps", program("app", { uses: ["core"], "build-dependencies": "data" })),
    ...recipe("unrelated"),
  });
  expect(await build(["app"], "libs/core")).toEqual(["core passed", "data passed", "app passed"]);
  expect(await build(["app"], "apps")).toEqual(["app unchanged"]);
  expect((await run(["logs", "app"], "libs")).stdout).toContain("ok 1 - gets the answer");
  expect((await run(["show", "core", "--json"], "apps")).exitCode).toBe(0);
  expect((await run(["lint", "daat"])).stderr).toContain("Did you mean data?");
  expect((await run(["logs", "daat"])).stderr).toContain("did you mean data?");

  rmSync(join(tree, "libs/core"), { recursive: true });
  writeFiles(tree, under("moved", library("core", { functions: { answer: 41 } })));
  expect(await build(["app"])).toEqual(["core passed", "data passed", "app failed"]);
  expect(await build(["data", "--force"])).toEqual(["data passed"]);
  const { packages } = JSON.parse((await run(["build", "data", "--json"])).stdout)[0];
  const [, out] = /The packages are in (.*)\.$/m.exec((await run(["build", "data"])).stderr);
  expect(existsSync(join(out, "x86_64", packages[0]))).toBe(true);
  expect(readFileSync(join(out, "x86_64/index.spec"), "utf8")).toContain("slot: /opt/mine");
});

test("a dependency whose edit failed is tried again, and its old packages do not stand in", async () => {
  const { tree, build } = laptop({ ...recipe("core"), ...recipe("app", { keys: { dependencies: "core" } }) });
  expect(await build(["app"])).toEqual(["core passed", "app passed"]);
  writeFiles(tree, recipe("core", { blocks: { build: "false" } }));
  expect(await build(["app"])).toEqual(["core failed", "app blocked"]);
  expect(await build(["app"])).toEqual(["core failed", "app blocked"]);
});

test("--repo lends dependencies, which are verified and stay out of the index", async () => {
  const server = laptop({
    "webhooksd.conf": "architectures: x86_64\nslotting: /opt/theirs\n",
    ...library("core"),
  });
  await server.build(["core", "--out", "out"]);
  const { tree, run, build } = laptop({
    ...program("app", { uses: ["core"] }),
    ...library("core", { functions: {} }),
  });
  const repo = ["--out", "out", "--repo", join(server.tree, "out")];
  expect(await build(["app", ...repo, "--key", join(server.tree, "out/key.pub")])).toEqual(["app passed"]);
  expect(JSON.parse(readFileSync(join(tree, "out/x86_64/index.json"), "utf8")).packages).toMatchObject([
    { name: "app", slot: "/opt/theirs", dependencies: expect.arrayContaining(["so:libcore.so.1"]) },
  ]);
  expect((await run(["build", "app", ...repo, "--key", "out/key.pub"])).exitCode).toBe(2);
});

test("a configuration that is only found may not turn the sandbox off", async () => {
  const { run } = laptop({ "webhooksd.conf": "sandbox: none\n", ...recipe("app") });
  expect(await run(["build", "app"])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("--config webhooksd.conf"),
  });
});

test("on a terminal there is no TAP, and a failure is shown once", async () => {
  const { tree, env } = laptop({
    ...recipe("good"),
    ...recipe("bad", { blocks: { build: "echo it broke; false" } }),
  });
  const line = `node ${projectRoot}dist/src/cli/webhooksd.js build good bad --arch x86_64,aarch64`;
  const options = { cwd: tree, env: { ...env, TERM: "dumb" }, reject: false };
  const { stdout, exitCode } = await execa("script", ["-qec", line, "/dev/null"], options);
  expect(exitCode).toBe(1);
  expect(stdout).not.toMatch(/^(TAP|\s*(not )?ok) /m);
  expect(stdout.match(/^\w+ 1\.0 \w+: (passed|failed)/gm)).toHaveLength(4);
  expect(stdout.match(/@build exited/g)).toHaveLength(1);
});
