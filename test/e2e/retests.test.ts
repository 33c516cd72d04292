import { expect, test } from "vitest";
import { library, program, recipe } from "../support/recipes.ts";
import { sharedServer } from "../support/server.ts";

const server = sharedServer({ repositories: { main: {}, data: {} } });

const reader = recipe("reader", {
  keys: { dependencies: "words" },
  blocks: { test: 'test "$(cat "$PREFIX/share/words/version")" != 3' },
});

test("a library that keeps its ABI and changes its answer is held back by the test of its dependent", async () => {
  await server.pushAndWait({
    ...library("core"),
    ...program("app", { uses: ["core"], isTestedInstalled: true }),
  });

  const harmless = await server.pushAndWait(library("core", { version: "1.1" }));
  expect(harmless).toMatchObject({
    reason: "1 build and 1 retest passed.",
    builds: [{ recipe: "core" }],
    retests: [
      {
        kind: "retest",
        recipe: "app",
        tests: { pass: 1 },
        cause: "It runs with core, which changed.",
        packages: [],
      },
    ],
  });
  expect(harmless.retests[0].phases.map(({ name }) => name)).not.toContain("build");
  expect((await server.api(`/runs/${harmless.id}/graph`)).nodes).toContainEqual({
    recipe: "app",
    state: "passed",
    isRetest: true,
    build: harmless.retests[0].id,
    dependencies: ["core"],
  });

  const wrong = await server.pushAndWait(library("core", { version: "1.2", functions: { answer: 41 } }));
  expect(wrong).toMatchObject({
    state: "failed",
    reason: expect.stringMatching(/core is held back: app failed with it in build \d+ \(.*gets the answer/),
    outcomes: { core: "passed", app: "failed" },
    retests: [{ state: "failed" }, { state: "passed" }],
  });
  expect(await server.files()).toEqual(expect.arrayContaining(["core-lib-1.1-r0.pkg", "app-1.0-r0.pkg"]));

  // The recipe's history and the feed are about its builds.
  const history = await server.items("/recipes/main/app/history");
  expect(history.map(({ build }) => build)).not.toContain(harmless.retests[0].id);
  expect(await server.text("/feed.json")).not.toContain(`/builds/${harmless.retests[0].id}"`);
});

test("data is retested too, and a package with nothing to test is not", async () => {
  const repository = server.of("data");
  const words = (version) => recipe("words", { keys: { version } });
  await repository.pushAndWait({
    ...words(1),
    ...reader,
    ...recipe("idle", { keys: { dependencies: "words" } }),
  });
  expect((await repository.pushAndWait(words(2))).retests).toMatchObject([
    { recipe: "reader", state: "passed" },
  ]);
  expect((await repository.pushAndWait(words(3))).reason).toContain("words is held back: reader failed");
  expect(await repository.files()).toContain("words-2-r0.pkg");
});
