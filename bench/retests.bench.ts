import { test } from "vitest";
import { library, program } from "../test/support/recipes.ts";
import { serverForTest } from "../test/support/server.ts";
import { compare, median, pushToPublished, report, scaled } from "./support/measure.ts";

const DEPENDENTS = scaled(50);

/** A server that has published the library and its dependents. `slowly` adds 5 s to each one's build. */
async function serverWith(policy, { slowly = false, ...options }) {
  const server = await serverForTest({ repositories: { main: { "rebuild-dependents": policy } } });
  const dependents = Array.from({ length: DEPENDENTS }, (_, at) =>
    program(`app${at}`, { uses: ["core"], ...options }),
  );
  const files = Object.assign({}, ...dependents);
  for (const path of Object.keys(files))
    if (slowly && path.endsWith(".spec"))
      files[path] = files[path].replace("@build\n", "@build\n\tsleep 5\n");
  await pushToPublished(server, { ...library("core"), ...files });
  return server;
}

const update = (server, pair) => pushToPublished(server, library("core", { version: `1.${pair + 1}` }));

test("a library's update with dependents that have a @test", async () => {
  const options = { slowly: true, isTestedInstalled: true };
  const [retesting, rebuilding] = await Promise.all([
    serverWith("soname", options),
    serverWith("always", options),
  ]);
  await compare(`A library with ${DEPENDENTS} dependents`, "s", {
    retested: (pair) => update(retesting, pair),
    rebuilt: (pair) => update(rebuilding, pair),
  });
});

test("a library's update with dependents that have none", async () => {
  const server = await serverWith("soname", {});
  const alone = await serverForTest();
  await pushToPublished(alone, library("core"));
  const extra = [];
  for (const pair of [0, 1, 2])
    extra.push(((await update(server, pair)) - (await update(alone, pair))) / DEPENDENTS);
  report(
    "A retest without @test",
    `${median(extra).toFixed(3)} s for each dependent (${extra.map((each) => each.toFixed(3)).join(", ")})`,
  );
});
