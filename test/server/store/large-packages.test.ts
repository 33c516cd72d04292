import { expect, test } from "vitest";
import { openStore } from "../../../src/server/store/store.ts";
import { World } from "../test-history/world.ts";

test("a build's paths count from when it is published, and are removed once it is replaced", async () => {
  const store = openStore(":memory:");
  const { publications } = store;
  const world = new World(store);
  const place = { repository: "main", arch: "x86_64" };
  const owned = (recipe, path) => ({ path, isFolder: false, recipe, package: recipe });
  const taken = () =>
    publications
      .sharedPaths(
        place,
        ["old/4999", "new/4999"].map((path) => owned("other", path)),
      )
      .map(({ other }) => other.path);
  const added = async (folder) => {
    const build = world.start(world.run());
    await publications.addPaths(
      place,
      build,
      Array.from({ length: 5000 }, (_, at) => owned("r", `${folder}/${at}`)),
    );
    return build;
  };
  const [old, next] = [await added("old"), await added("new")];
  expect(taken()).toEqual([]);
  publications.setPublished(place, "r", old);
  expect(taken()).toEqual(["old/4999"]);
  publications.setPublished(place, "r", next);
  await publications.removeFormerPaths(place, "r");
  expect(taken()).toEqual(["new/4999"]);
  publications.setPublished(place, "r", old);
  expect(taken()).toEqual([]);
});

test("a large manifest that was saved ahead, twice, is read back whole", async () => {
  const store = openStore(":memory:");
  const world = new World(store);
  const [build, later] = [world.start(world.run()), world.start(world.run())];
  const metaOf = (name, length) => ({
    name,
    archiveSha256: name,
    manifest: Array.from({ length }, (_, at) => ({ path: `${at}` })),
  });
  await store.outputs.saveAhead(build, metaOf("large", 7000), () => {});
  const metas = [metaOf("large", 4500), metaOf("small", 1)];
  for (const meta of metas) await store.outputs.saveAhead(build, meta, () => {});
  store.outputs.save(build, metas, {});
  store.outputs.save(later, [], {});
  expect(store.outputs.metas(build)).toEqual(metas);
});
