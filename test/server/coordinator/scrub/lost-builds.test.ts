import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sha256 } from "../../../../src/lib/system/hash.ts";
import { removePackageLinks } from "../../../../src/server/operations/retention/files.ts";
import { scratch } from "../../../support/scratch.ts";
import { model, simulate } from "../simulation.ts";

const RECIPES = { lib: model(1), app: model(1, { uses: ["lib"] }) };

/** A branch whose `lib` has lost both copies of its bytes. `putBack` restores the archive. */
async function afterLoss() {
  const simulation = await simulate();
  await simulation.pushAndFinish(RECIPES);
  const entry = simulation.index().packages.find(({ name }) => name === "lib");
  const [archive, kept] = [simulation.layout.archive(entry.description), join(scratch(), "kept")];
  cpSync(archive, kept);
  for (const path of [archive, join(simulation.layout.repositories, "main/x86_64", entry.file)]) rmSync(path);
  simulation.restart();
  await simulation.branch.publish();
  const problems = () => simulation.publisher.menders.get("x86_64").problems;
  return { simulation, entry, problems, putBack: () => cpSync(kept, archive) };
}

test("a build with no copy left is a problem until it is built again, and others go out meanwhile", async () => {
  const { simulation, entry, problems } = await afterLoss();
  expect(problems()).toEqual([expect.stringMatching(/^lib has lost archives\/.* and repo\/.*lib-1-r0\.pkg/)]);

  const run = simulation.push({ ...RECIPES, other: model(1) });
  simulation.finishOne(1);
  await simulation.branch.publish();
  expect(simulation.versions()).toEqual(["app1", "lib1", "other1"]);
  expect(problems()).toHaveLength(1);

  await simulation.finishAll();
  expect(simulation.store.builds.ofRun(run)).toMatchObject([
    { recipe: "lib", state: "passed", cause: "The files of its published build were lost." },
    { recipe: "other", state: "passed" },
  ]);
  expect(sha256(simulation.read(entry.file))).toBe(entry.sha256);
  expect(problems()).toEqual([]);
  expect(await simulation.pushAndFinish({ ...RECIPES, other: model(1) })).toMatchObject({ built: [] });
});

test("a file that is put back ends the problem, and nothing is built", async () => {
  const { simulation, entry, problems, putBack } = await afterLoss();
  putBack();
  await simulation.publisher.mend("x86_64");
  expect(problems()).toEqual([]);
  expect(sha256(simulation.read(entry.file))).toBe(entry.sha256);
  expect(await simulation.pushAndFinish(RECIPES)).toMatchObject({ state: "passed", built: [] });
});

test("retention spares the link that a deleted file is mended from", async () => {
  const simulation = await simulate();
  await simulation.pushAndFinish({ lib: model(1) });
  const { store, layout, publisher } = simulation;
  const [entry] = simulation.index().packages;
  const repoArch = { repository: "main", arch: "x86_64" };
  const link = layout.packageLink({
    ...repoArch,
    ...entry,
    build: publisher.published("x86_64").get("lib").build,
  });
  cpSync(join(layout.repoArch(repoArch), entry.file), link);
  for (const folder of [layout.repositories, layout.archives]) rmSync(folder, { recursive: true });
  for await (const removed of removePackageLinks({ store, layout })) expect(removed).toBe(0);
  await publisher.mend("x86_64");
  expect(sha256(simulation.read(entry.file))).toBe(entry.sha256);
  expect(sha256(readFileSync(layout.archive(entry.description)))).toBe(entry.description);
});

test("a pull request's build whose archive is lost is built again when it is merged", async () => {
  const simulation = await simulate();
  await simulation.pushAndFinish({});
  simulation.preview(RECIPES);
  await simulation.finishAll();
  rmSync(simulation.layout.archives, { recursive: true });
  const run = simulation.push(RECIPES);
  // Each publishing that fails has found one loss, and the server's task tries again.
  const errors = [];
  for (let tries = 0; tries < 10 && simulation.store.runs.get(run).state === "running"; tries++)
    await simulation.finishAll().catch(({ message }) => errors.push(message));
  expect(errors).toEqual(["lib", "app"].map((name) => expect.stringContaining(`archive of ${name} is lost`)));
  expect(simulation.store.runs.get(run).state).toBe("passed");
  expect(simulation.versions()).toEqual(["app1", "lib1"]);
});
