import { expect, test } from "vitest";
import { serverOnForge } from "../support/forge-server.ts";
import { recipe } from "../support/recipes.ts";

/** A recipe of two C files. */
const twoFiles = (name, first, second) =>
  recipe(name, {
    blocks: { build: "cc -c a.c\ncc -c b.c" },
    files: { "a.c": `int a = ${first};\n`, "b.c": `int b = ${second};\n` },
  });

test("a pull request gains from the branch's objects and its own, and the branch gets nothing made from those", async () => {
  const { server, forge, first, announcePull, merge } = await serverOnForge("forgejo", {
    files: twoFiles("one", 1, 1),
  });
  const hitsOf = async ({ builds }) => {
    const logs = await Promise.all(builds.map(({ id }) => server.text(`/api/v1/builds/${id}/log`)));
    return logs.map((log) => /cache had (\d) of 2/.exec(log)?.[1]).join();
  };
  const tried = async (pull, action) => hitsOf(await server.ended(await announcePull(pull, action)));
  expect(await hitsOf(first)).toBe("0");
  expect(await tried(forge.open({ files: twoFiles("one", 2, 1) }))).toBe("1");
  expect(await tried(forge.pushTo(1, twoFiles("one", 2, 2)), "push")).toBe("1");
  // The pull request's last build has an object from its first commit, so the branch builds for itself.
  expect(await hitsOf(await merge(1))).toBe("0");
  expect(await hitsOf(await server.pushAndWait(twoFiles("other", 2, 2)))).toBe("0");

  expect(await tried(forge.open({ head: "again", files: twoFiles("one", 2, 3) }))).toBe("1");
  expect(await merge(2)).toMatchObject({ state: "passed", builds: [] });
});
