import { test } from "vitest";
import { recipe } from "../test/support/recipes.ts";
import { serverWithHistory } from "./support/history.ts";
import { compare, pushToPublished, scaled } from "./support/measure.ts";

test("scale", async () => {
  const [large, small] = [
    await serverWithHistory({ recipes: scaled(10_000) }),
    await serverWithHistory({ recipes: 100 }),
  ];
  const change = (server) => (pair) =>
    pushToPublished(server, recipe("recipe7", { keys: { version: `2.${pair}` } }));
  // A warm-up: the first build of each server is not measured.
  for (const server of [large, small]) await change(server)("first");
  await compare("One changed recipe", "s", { "among 10,000": change(large), "among 100": change(small) });
});
