import { test } from "vitest";
import { compare, scaled, secondsOf } from "./support/measure.ts";
import { serverWithPast } from "./support/past.ts";

const TIMES = 20;

/** What the dashboard asks on its way from the overview to a run, a build and a recipe. */
async function browse(server) {
  const [build] = await server.items("/builds?recipe=recipe7&limit=1");
  const recipe = "/recipes/main/recipe7";
  const paths = [
    ...["/overview", "/repositories", "/queues", "/upstream", "/deliveries", "/runs", `/runs/${build.run}`],
    ...[
      `/builds?run=${build.run}`,
      "/builds?state=failed",
      `/builds/${build.id}`,
      `/builds/${build.id}/tests`,
    ],
    ...[recipe, `${recipe}/history?arch=x86_64`, `${recipe}/grid?arch=x86_64`],
  ];
  const seconds = await secondsOf(async () => {
    for (let times = 0; times < TIMES; times++) for (const path of paths) await server.text(`/api/v1${path}`);
  });
  return (seconds * 1000) / TIMES;
}

test("queries", async () => {
  const large = await serverWithPast({ recipes: 1000, rounds: scaled(100), points: 100 });
  const small = await serverWithPast({ recipes: 100, rounds: 10, points: 100 });
  await compare("The dashboard's queries", "ms", {
    "100,000 builds": () => browse(large),
    "1,000 builds": () => browse(small),
  });
});
