import { test } from "vitest";
import { serverWithHistory } from "./support/history.ts";
import { compare, median, report, scaled, secondsOf } from "./support/measure.ts";

const TIMES = 40;
const SLOWEST_SHOWN = 5;

/** The API requests that the dashboard's pages make, when they open and with each of their filters. */
async function queriesOf(server) {
  const newest = async (recipe) => (await server.items(`/builds?recipe=${recipe}&limit=1`))[0];
  const [passed, failed] = [await newest("recipe7"), await newest("recipe13")];
  const { commit } = await server.api(`/runs/${passed.run}`);
  const [upload] = await server.items("/uploads?limit=1");
  const filtered = (path, ...filters) => [
    path,
    ...filters.map((filter) => `${path}${path.includes("?") ? "&" : "?"}${filter}`),
  ];
  const testsOf = (path) => [
    `${path}/tests/summary`,
    ...filtered(`${path}/tests?limit=50`, "status=fail", "change=fixed", "flaky=true", "q=case+7"),
  ];
  const gridOf = (path) => filtered(`${path}/grid?arch=x86_64&limit=30`, "only=unsteady", "q=case+7");
  const pages = {
    overview: [
      ...filtered("/overview", "only=failing", "q=recipe7", "arch=x86_64"),
      ...["/repositories", "/queues", "/runs?state=held&limit=3"],
    ],
    runs: filtered(
      "/runs?limit=50",
      "state=failed",
      "state=cancelled",
      "repository=main",
      `commit=${commit}`,
    ),
    run: [
      ...[`/runs/${passed.run}`, `/runs/${passed.run}/graph`],
      ...filtered(`/builds?run=${passed.run}`, "state=failed", "arch=x86_64"),
    ],
    build: [passed, failed].flatMap(({ id }) => [
      ...["", "/repeat", "/packages", "/log/lines?attempt=1&limit=0"].map((part) => `/builds/${id}${part}`),
      ...testsOf(`/builds/${id}`),
    ]),
    recipe: [passed, failed].flatMap(({ recipe }) => [
      `/recipes/main/${recipe}`,
      `/recipes/main/${recipe}/history?arch=x86_64&limit=30`,
      ...gridOf(`/recipes/main/${recipe}`),
    ]),
    packages: filtered("/packages/main/x86_64", "q=recipe7"),
    package: ["/packages/main/x86_64/recipe7", `/builds/${passed.id}/packages/recipe7/files`],
    upstream: filtered("/overview/upstream", "state=outdated", "q=recipe7"),
    workers: ["/workers", "/builds?state=running&limit=500"],
    deliveries: filtered("/deliveries?limit=50", "state=refused", "state=ignored", "repository=main"),
    uploads: filtered("/uploads?limit=50", `suite=${upload.suite}`, "arch=x86_64", `commit=${upload.commit}`),
    upload: [`/uploads/${upload.id}`, ...testsOf(`/uploads/${upload.id}`), ...gridOf(`/tap/${upload.suite}`)],
  };
  return Object.values(pages).flat();
}

/**
 * Starts a server with a history of this size. `browse` runs every query `TIMES` times, and records how long each took.
 */
async function reader(recipes, rounds) {
  const server = await serverWithHistory({
    ...{ recipes, rounds, points: 100, emptyRuns: recipes / 10, uploads: (recipes * rounds) / 100 },
    broken: (name) => name.endsWith("13"),
  });
  const queries = (await queriesOf(server)).map((path) => ({ path, times: [] }));
  const browse = async () => {
    const seconds = await secondsOf(async () => {
      for (let turn = 0; turn < TIMES; turn++)
        for (const { path, times } of queries)
          times.push(await secondsOf(() => server.text(`/api/v1${path}`)));
    });
    return (seconds * 1000) / TIMES;
  };
  return { browse, queries };
}

test("queries", async () => {
  const large = await reader(1000, scaled(100));
  const small = await reader(100, 10);
  await compare(`The dashboard's ${large.queries.length} queries`, "ms", {
    "100,000 builds": large.browse,
    "1,000 builds": small.browse,
  });
  const growths = large.queries
    .map(({ path, times }, at) => ({ path, ratio: median(times) / median(small.queries[at].times) }))
    .sort((a, b) => b.ratio - a.ratio)
    .slice(0, SLOWEST_SHOWN);
  report("Those that grow most", growths.map(({ path, ratio }) => `${path} ${ratio.toFixed(2)}`).join(", "));
});
