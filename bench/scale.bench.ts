import { test } from "vitest";
import { recipe } from "../test/support/recipes.ts";
import { compare, pushToPublished, scaled } from "./support/measure.ts";
import { serverWithPast } from "./support/past.ts";

test("scale", async () => {
  const [large, small] = [
    await serverWithPast({ recipes: scaled(10_000) }),
    await serverWithPast({ recipes: 100 }),
  ];
  const change = (server) => (pair) =>
    pushToPublished(server, recipe("recipe7", { keys: { version: `2.${pair}` } }));
  // Neither worker's first build counts.
  for (const server of [large, small]) await change(server)("first");
  await compare("One changed recipe", "s", { "among 10,000": change(large), "among 100": change(small) });
});
