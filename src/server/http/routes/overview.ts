import { z } from "zod";
import { TESTING } from "../../../build/testing.ts";
import { found } from "../../coordinator/refusal.ts";
import type { WatchId } from "../../store/watches.ts";
import type { Routes } from "../app-types.ts";
import { idParameter } from "../paging.ts";
import { repeatOf } from "../repeat.ts";
import {
  CONCERNS,
  graphSchema,
  overviewSchema,
  queuesSchema,
  recipeDetailSchema,
  recipeTextSchema,
  repeatSchema,
  watchesSchema,
} from "../schemas/dashboard.ts";
import { grouped, joinedByName, matcherFor, searchPage, searchTextOf, sliceOf } from "../search.ts";
import { byAttention } from "../views/attention.ts";
import { recipeText } from "../views/recipe-text.ts";
import { recipeDetail, recipeView } from "../views/recipes.ts";
import { runGraph } from "../views/run-graph.ts";

const NEXT_IN_QUEUE = 5;
const WATCHES_BY_URGENCY = ["error", "outdated", "ahead", "current", "unwatched"] as const;

const onArch = z.object({ arch: z.string().optional() });
const overviewRoute = {
  querystring: searchPage.extend({
    ...onArch.shape,
    repository: z.string().optional(),
    only: z.enum(CONCERNS).optional(),
    testing: z.enum(TESTING).optional(),
    base: z.literal("older").optional(),
  }),
  response: { 200: overviewSchema },
};
const watchesRoute = {
  querystring: searchPage.extend({
    repository: z.string().optional(),
    state: z.enum(WATCHES_BY_URGENCY).optional(),
  }),
  response: { 200: watchesSchema },
};
const repeatRoute = { params: idParameter, response: { 200: repeatSchema } };
const recipeRoute = {
  params: z.object({ repository: z.string(), recipe: z.string() }),
  response: { 200: recipeDetailSchema },
};
const textResponse = { response: { 200: recipeTextSchema } };
const graphRoute = { params: idParameter, querystring: onArch, response: { 200: graphSchema } };

/**
 * The summaries that the dashboard shows: recipes that need attention, upstream versions, dependency graphs and queues.
 */
export const overviewRoutes: Routes = (app, services) => {
  const { store, coordinator } = services;

  app.get("/api/v1/overview", { schema: overviewRoute }, async ({ query }) => {
    const { repository, only } = query;
    const repositories = repository
      ? [coordinator.repository(repository)]
      : [...coordinator.repositories.values()];
    const all = byAttention(store, repositories, query);
    const withConcerns = all.filter(({ concerns }) => concerns.length > 0);
    const { groups, counts } = grouped(CONCERNS, (concern) =>
      withConcerns.filter(({ concerns }) => concerns.includes(concern)),
    );
    const page = sliceOf(only ? groups[only] : all, query, (row) => ({
      ...recipeView(services, row.repository, row.recipe),
      concerns: row.concerns,
    }));
    return { ...page, total: all.length, counts };
  });

  app.get("/api/v1/overview/upstream", { schema: watchesRoute }, async ({ query }) => {
    const matches = matcherFor(query.q);
    const repositories =
      query.repository === undefined ? [...coordinator.repositories.keys()].sort() : [query.repository];
    const { groups, counts } = grouped(WATCHES_BY_URGENCY, (state) =>
      joinedByName(
        repositories.map((repository) =>
          store.dashboard
            .watchedAs(repository, state)
            .filter((recipe) => matches(searchTextOf(recipe)))
            .map((recipe) => ({ repository, recipe })),
        ),
      ),
    );
    const all = ([] as WatchId[]).concat(...Object.values(groups));
    const page = sliceOf(query.state ? groups[query.state] : all, query, (id) =>
      services.views.upstream(found(store.watches.status(id), `watch of ${id.recipe}`)),
    );
    return { ...page, total: all.length, counts };
  });

  app.get("/api/v1/builds/:id/repeat", { schema: repeatRoute }, async ({ params }) =>
    repeatOf(services, found(store.builds.get(params.id), `build ${params.id}`)),
  );

  app.get("/api/v1/recipes/:repository/:recipe", { schema: recipeRoute }, async ({ params }) =>
    found(
      recipeDetail(services, coordinator.repository(params.repository), params.recipe),
      `recipe ${params.recipe} on the branch of ${params.repository}`,
    ),
  );

  app.get(
    "/api/v1/recipes/:repository/:recipe/text",
    { schema: { params: recipeRoute.params, ...textResponse } },
    async ({ params }) => {
      const repository = coordinator.repository(params.repository);
      const what = `recipe ${params.recipe} on the branch of ${params.repository}`;
      return found(
        await recipeText(repository, found(repository.branch.recipe(params.recipe), what)),
        `text of the ${what}`,
      );
    },
  );

  app.get(
    "/api/v1/builds/:id/recipe",
    { schema: { params: idParameter, ...textResponse } },
    async ({ params }) => {
      const build = found(store.builds.get(params.id), `build ${params.id}`);
      return found(
        await recipeText(coordinator.repository(build.repository), build),
        `text of the recipe of build ${build.id}`,
      );
    },
  );

  app.get("/api/v1/runs/:id/graph", { schema: graphRoute }, async ({ params, query }) =>
    runGraph(services, found(store.runs.get(params.id), `run ${params.id}`), query.arch),
  );

  app.get("/api/v1/queues", { schema: { response: { 200: queuesSchema } } }, async () => {
    const counts = store.dashboard.queues();
    const configured = [...coordinator.repositories.values()].flatMap(({ config }) => config.architectures);
    const builds = [...new Set(configured)].map((arch) => ({
      arch,
      served: coordinator.fleet.serves(arch),
      ...(counts.get(arch) ?? { running: 0, ready: 0, later: 0 }),
      next: store.dashboard.nextIn(arch, NEXT_IN_QUEUE),
    }));
    return { connected: coordinator.dispatcher.isConnected, watchesDue: store.watches.dueCount(), builds };
  });
};
