import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { webhooksd } from "../support/commands.ts";
import { library, program, recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { sharedServer } from "../support/server.ts";

// A repository for each test.
const server = sharedServer({
  repositories: {
    ...{ evidence: {}, held: {}, static: {}, reverted: {}, deleted: {}, blocked: {} },
    eager: { "rebuild-dependents": "always" },
    lazy: { "rebuild-dependents": "never", slotting: "/opt/lazy" },
  },
});

const coreFiles = (version) => ["core", "core-dev", "core-lib"].map((name) => `${name}-${version}-r0.pkg`);
const causeOf = (run, name) => run.builds.find((build) => build.recipe === name).cause;

test("dependents are rebuilt only when a change affects them, and clients upgrade to the rebuild", async () => {
  const repository = server.of("evidence");
  const both = { answer: 42, spare: 1 };
  await repository.pushAndWait({
    ...library("core", { functions: both }),
    ...library("middle", { uses: ["core"], functions: { answer: "core_answer()" } }),
    ...program("app", { uses: ["core"] }),
    ...program("far", { uses: ["middle"] }),
  });
  const root = scratch({ "key.pub": await server.text("/repo/key.pub") });
  const client = (...args) =>
    webhooksd([
      "package",
      ...args,
      "--root",
      root,
      "--repo",
      `${server.url}/repo/evidence`,
      "--key",
      join(root, "key.pub"),
    ]);
  expect((await client("install", "app")).exitCode).toBe(0);

  const unusedSymbolGone = await repository.pushAndWait(library("core", { version: "1.1" }));
  expect(unusedSymbolGone).toMatchObject({ state: "passed", outcomes: { core: "passed" } });
  expect(unusedSymbolGone.builds).toHaveLength(1);

  const newSoname = await repository.pushAndWait(library("core", { version: "2.0", soname: 2 }));
  expect(newSoname.outcomes).toEqual({ core: "passed", middle: "passed", app: "passed" });
  expect(causeOf(newSoname, "app")).toBe("Rebuilt because core no longer provides so:libcore.so.1.");
  expect(await repository.files()).toEqual(
    expect.arrayContaining([
      "app-1.0-r0.1.pkg",
      "far-1.0-r0.pkg",
      "middle-lib-1.0-r0.1.pkg",
      ...coreFiles("2.0"),
    ]),
  );
  expect(newSoname.builds.find((build) => build.recipe === "app").packages).toEqual(["app-1.0-r0.1.pkg"]);

  expect((await client("upgrade")).exitCode).toBe(0);
  const slot = join(root, "usr/baguette");
  expect(execFileSync("readelf", ["-d", join(slot, "bin/app")], { encoding: "utf8" })).toContain(
    "libcore.so.2",
  );
  expect(
    execFileSync(join(slot, "bin/app"), { env: { LD_LIBRARY_PATH: join(slot, "lib") }, encoding: "utf8" }),
  ).toMatch(/^ok 1/m);
});

test("a library that breaks a dependent is held back, with what was rebuilt, until the dependent is mended", async () => {
  const repository = server.of("held");
  await repository.pushAndWait({
    ...library("core", { functions: { answer: 42, old: 1 } }),
    ...program("app", { uses: ["core"], expression: "core_old()" }),
    ...program("tool", { uses: ["core"] }),
  });
  const before = await repository.files();

  const breaking = await repository.pushAndWait({
    ...library("core", { version: "1.1" }),
    ...program("tool", { uses: ["core"], version: "2.0" }),
    ...recipe("unrelated"),
  });
  expect(breaking).toMatchObject({
    state: "failed",
    outcomes: { core: "passed", app: "failed", tool: "passed", unrelated: "passed" },
  });
  expect(causeOf(breaking, "app")).toBe("Rebuilt because core no longer exports core_old.");
  expect(breaking.reason).toMatch(/core is held back: .* app did not pass/);
  expect(await repository.files()).toEqual([...before, "unrelated-1.0-r0.pkg"]);

  const idle = await repository.pushAndWait({ README: "Changed.\n" });
  expect(idle).toMatchObject({
    state: "passed",
    builds: [],
    reason: expect.stringContaining("core is held back"),
  });

  const mending = await repository.pushAndWait(program("app", { uses: ["core"], release: "1" }));
  expect(mending).toMatchObject({ state: "passed", builds: [{ recipe: "app" }] });
  expect(await repository.files()).toEqual([
    "app-1.0-r1.pkg",
    ...coreFiles("1.1"),
    "tool-2.0-r0.pkg",
    "unrelated-1.0-r0.pkg",
  ]);
});

test("a static or header-only library rebuilds its users; a new build tool rebuilds nothing", async () => {
  const repository = server.of("static");
  const tool = (version) =>
    recipe("maker", {
      keys: { version },
      blocks: {
        install: `install -D /usr/bin/true "$PKG$PREFIX/bin/maker"\necho ${version} >> "$PKG$PREFIX/bin/maker"`,
      },
    });
  const libraries = (answer) => ({
    ...library("archive", { kind: "static", version: `1.${answer}`, functions: { answer } }),
    ...library("inlined", { kind: "headers", version: `1.${answer}`, functions: { answer } }),
  });
  const first = await repository.pushAndWait({
    ...tool("1.0"),
    ...libraries(1),
    ...program("linked", {
      expression: "archive_answer()",
      uses: ["archive"],
      dependencies: "",
      "build-dependencies": "archive, maker",
    }),
    ...program("included", {
      expression: 'printf("# %d\\n", inlined_answer())',
      uses: ["inlined"],
      links: [],
    }),
  });
  expect(first.state, first.reason).toBe("passed");

  expect((await repository.pushAndWait(tool("2.0"))).outcomes).toEqual({ maker: "passed" });
  const changed = await repository.pushAndWait(libraries(2));
  expect(changed.outcomes).toEqual({
    archive: "passed",
    inlined: "passed",
    linked: "passed",
    included: "passed",
  });
  expect(causeOf(changed, "linked")).toContain("archive, which was taken statically or as headers, changed");
  expect(await repository.files()).toEqual(
    expect.arrayContaining(["linked-1.0-r0.1.pkg", "included-1.0-r0.1.pkg"]),
  );
});

test("each repository has its own index and rule: always retests, never only protects", async () => {
  const push = (repository, files) => server.pushAndWait(files, { repository });
  for (const repository of ["eager", "lazy"])
    await push(repository, { ...library("core"), ...program("app", { uses: ["core"] }) });

  const wrongAnswer = await push("eager", library("core", { version: "1.1", functions: { answer: 41 } }));
  expect(wrongAnswer.outcomes).toEqual({ core: "passed", app: "failed" });
  expect(await server.files("x86_64", "eager")).toEqual(["app-1.0-r0.pkg", ...coreFiles("1.0")]);
  const app = wrongAnswer.builds.find((build) => build.recipe === "app");
  expect(await server.items(`/builds/${app.id}/tests`)).toMatchObject([
    { status: "fail", change: "new-failure" },
  ]);

  const newSoname = await push("lazy", library("core", { version: "2.0", soname: 2 }));
  expect(newSoname).toMatchObject({ state: "failed", builds: [{ recipe: "core", state: "passed" }] });
  expect(newSoname.reason).toContain("app is not rebuilt until its release is raised");
  await push("lazy", program("app", { uses: ["core"], release: "1" }));
  expect(await server.files("x86_64", "lazy")).toEqual(["app-1.0-r1.pkg", ...coreFiles("2.0")]);
  expect((await server.index("x86_64", "lazy")).slot).toBe("/opt/lazy");
});

test("a revert and a force-push republish what was built before, without building", async () => {
  const repository = server.of("reverted");
  const first = await repository.pushAndWait({ ...library("core"), ...program("app", { uses: ["core"] }) });
  const original = await repository.index();
  const second = await repository.pushAndWait(library("core", { version: "2.0", soname: 2 }));
  const upgraded = await repository.index();

  expect(await repository.pushAndWait(library("core"))).toMatchObject({ state: "passed", builds: [] });
  const reverted = await repository.index();
  expect(reverted.packages).toEqual(original.packages);
  expect(reverted.serial).toBeGreaterThan(upgraded.serial);

  repository.recipes.git("reset", "--hard", second.commit);
  expect(await repository.pushAndWait({})).toMatchObject({ state: "passed", builds: [] });
  expect((await repository.index()).packages).toEqual(upgraded.packages);
  expect(await server.items("/builds?repository=reverted")).toHaveLength(
    first.builds.length + second.builds.length,
  );
});

test("a deleted or renamed recipe leaves the index unless it is still needed; an unreadable one stays", async () => {
  const repository = server.of("deleted");
  await repository.pushAndWait({
    ...library("core"),
    ...program("app", { uses: ["core"] }),
    ...recipe("old"),
  });

  const deleting = await repository.pushAndWait({ core: null, old: null, ...recipe("new") });
  expect(deleting).toMatchObject({ state: "passed", builds: [{ recipe: "new" }] });
  expect(deleting.reason).toMatch(/core has no recipe any more, but stays in the index: app still needs/);
  expect(await repository.files()).toEqual(["app-1.0-r0.pkg", ...coreFiles("1.0"), "new-1.0-r0.pkg"]);

  const unreadable = await repository.pushAndWait({ app: null, "new/recipe.spec": "name new\n" });
  expect(unreadable).toMatchObject({ state: "failed", outcomes: { new: "failed" } });
  expect(await repository.files()).toEqual(["new-1.0-r0.pkg"]);
});

test("a failure blocks only its dependents, found through splits and provides; a cycle is named in full", async () => {
  const repository = server.of("blocked");
  const needing = (name, dependencies) => recipe(name, { keys: { dependencies } });
  const run = await repository.pushAndWait({
    ...recipe("broken", { keys: { provides: "virtual" }, blocks: { build: "false" } }),
    ...needing("user", "virtual"),
    ...needing("far", "user-doc"),
    ...needing("hen", "egg"),
    ...needing("egg", "chick"),
    ...needing("chick", "hen"),
    ...needing("free", "something-of-the-base-system"),
  });
  expect(run.outcomes).toEqual({
    broken: "failed",
    user: "blocked",
    far: "blocked",
    hen: "failed",
    egg: "failed",
    chick: "failed",
    free: "passed",
  });
  const reasons = Object.fromEntries(run.builds.map((build) => [build.recipe, build.reason]));
  expect(reasons.far).toBe("Blocked because broken did not pass.");
  expect(reasons.hen).toContain("hen -> egg -> chick -> hen");
  expect(await repository.files()).toEqual(["free-1.0-r0.pkg"]);

  const mended = await repository.pushAndWait(recipe("broken", { keys: { provides: "virtual" } }));
  expect(mended).toMatchObject({
    state: "passed",
    outcomes: { broken: "passed", user: "passed", far: "passed" },
  });
});
