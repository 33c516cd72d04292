import { expect, test } from "vitest";
import { busybox, musl, tcc } from "../test/support/base.ts";
import { buildRecipe } from "../test/support/build.ts";
import { recipe } from "../test/support/recipes.ts";
import { scratch } from "../test/support/scratch.ts";
import { compare, median, report, scaled, secondsOf } from "./support/measure.ts";

const BUILDS = 9;

test("a build in a base of 10,000 files", async () => {
  const install = `for folder in $(seq ${scaled(100)}); do
    mkdir -p $PKG/usr/share/bulk/$folder && cd $PKG/usr/share/bulk/$folder && touch $(seq 100)
    done`;
  const bulk = recipe("bulk", { keys: { prefix: "/usr" }, blocks: { install } });
  const base = { id: "bench", packages: [] };
  for (const files of [busybox(), musl(), tcc(), bulk])
    base.packages.push(...(await buildRecipe(files)).available);

  const packageCache = scratch();
  const build = (options) =>
    secondsOf(async () => {
      const { state, log } = await buildRecipe(recipe("note"), { packageCache, ...options });
      expect(state, log).toBe("passed");
    });
  const typical = async (options) => {
    const times = [];
    while (times.length < BUILDS) times.push(await build(options));
    return median(times);
  };
  report("The first build, which assembles the base", `${(await build({ base })).toFixed(2)} s`);
  await compare("A whole build of one file", "s", {
    "in the base": () => typical({ base }),
    "on the host": () => typical({}),
  });
});
