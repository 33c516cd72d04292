import { join } from "node:path";
import { expect, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { recipeRepository } from "../support/git.ts";
import { recipe } from "../support/recipes.ts";
import { scratch, writeFiles } from "../support/scratch.ts";

const needing = (name, dependencies) => recipe(name, { keys: { dependencies } });

function checkout(initFlags = []) {
  const repository = recipeRepository(scratch(), initFlags);
  repository.commit({
    ...recipe("core"),
    ...needing("app", "core-lib"),
    ...recipe("old"),
    ...recipe("steady"),
  });
  return repository;
}

async function plan({ folder }, ...args) {
  const { stdout, exitCode, stderr } = await webhooksd(["plan", "--json", "--arch", "x86_64", ...args], {
    cwd: folder,
  });
  expect(exitCode, stderr).not.toBe(2);
  return { exitCode, items: JSON.parse(stdout) };
}

test("tells what uncommitted changes would build and why, and leaves the checkout alone", async () => {
  const repository = checkout();
  repository.git("rm", "-rq", "old");
  writeFiles(repository.folder, {
    ...recipe("core", { keys: { version: "1.1" } }),
    ...needing("fresh", "app"),
  });
  const state = () => [repository.git("status", "--porcelain"), repository.git("count-objects")];
  const before = state();
  expect(await plan(repository)).toMatchObject({
    exitCode: 0,
    items: [
      {
        recipe: "core",
        action: "build",
        architectures: ["x86_64"],
        reason: "The version went from 1.0 to 1.1.",
      },
      {
        recipe: "app",
        action: "maybe",
        retest: true,
        reason: expect.stringMatching(/retested if it runs with core.*soname/),
      },
      { recipe: "fresh", action: "build" },
      { recipe: "old", action: "remove" },
    ],
  });
  expect(state()).toEqual(before);
});

test("a clean checkout is compared with the commit before, or with --base", async () => {
  const repository = checkout(["--object-format=sha256"]);
  repository.commit(recipe("one"));
  repository.commit(recipe("two"));
  const names = async (...args) => (await plan(repository, ...args)).items.map((item) => item.recipe);
  expect([await names(), await names("--base", "HEAD~2"), await names("--base", "HEAD")]).toEqual([
    ["two"],
    ["one", "two"],
    [],
  ]);
  expect(await webhooksd(["plan", repository.folder, "--base", "nope"])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining("no commit nope"),
  });
});

test("a recipe that cannot be read is a negative verdict, and is not taken for deleted", async () => {
  const repository = checkout();
  writeFiles(repository.folder, {
    "core/recipe.spec": "name: core\nname: again\n",
    ...needing("fresh", "core"),
  });
  expect(await plan(repository)).toMatchObject({
    exitCode: 1,
    items: [
      { recipe: "core", action: "fail", reason: expect.stringContaining("core/recipe.spec:2") },
      { recipe: "fresh", action: "blocked" },
    ],
  });
});

test("with a base, a cycle in it is none, and each build says where it happens", async () => {
  const repository = recipeRepository(scratch());
  const config = join(
    scratch({ conf: "%repository main\n\turl: ./none\n\tsecret: s\n\tbase: libc, cc\n" }),
    "conf",
  );
  const said = async () =>
    Object.fromEntries(
      (await plan(repository, "--config", config)).items.map((item) => [
        item.recipe,
        `${item.action}: ${item.reason}`,
      ]),
    );
  const libc = (version) => recipe("libc", { keys: { version, "build-dependencies": "cc" } });
  repository.commit(recipe("app"));
  expect((await said()).app).toMatch(/^blocked: .*no recipe provides libc and cc/);

  repository.commit({ ...libc("1"), ...needing("cc", "libc") });
  expect(await said()).toEqual({
    libc: expect.stringMatching(/^build: .*on the bootstrap system, and again in the first base/),
    cc: expect.stringMatching(/^build: .*again in the first base/),
    app: expect.stringMatching(/^build: .*waits for the base/),
  });
  const linted = await webhooksd(["lint", ".", "--config", config], { cwd: repository.folder });
  expect(linted.exitCode, linted.stdout).toBe(0);

  repository.commit(libc("2"));
  expect(await said()).toEqual({
    libc: expect.stringMatching(/^build: .*in the published base.*only if it passes its checks/),
    cc: expect.stringMatching(/^maybe: /),
    app: expect.stringMatching(/^maybe: It is retested if it runs with libc/),
  });
});
