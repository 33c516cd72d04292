import { z } from "zod";
import type { BranchStatus } from "../../coordinator/branch/status.ts";
import type { Routes } from "../app-types.ts";
import { namedPage, pageOf, parseRecipeCursor, recipeCursor } from "../paging.ts";
import {
  listOf,
  type RepositoryView,
  recipeSchema,
  repositorySchema,
  upstreamSchema,
  type WorkerView,
  workerSchema,
} from "../schemas/records.ts";
import { recipesOf, recipeView } from "../views/recipes.ts";
import { isoTime, type Views } from "../views/records.ts";

const querystring = namedPage.extend({ repository: z.string().optional() });

/** How things stand now: repositories, recipes, upstreams and workers. */
export const statusRoutes: Routes = (app, services) => {
  const { store, views, coordinator } = services;

  app.get("/api/v1/repositories", { schema: { response: { 200: listOf(repositorySchema) } } }, async () => {
    const items = [...coordinator.repositories.values()].map(({ config, branch, problems }) => {
      const run = branch.headRun;
      const { name, displayUrl: url, architectures } = config;
      return {
        name,
        url,
        branch: config.branch,
        architectures,
        formats: services.config.packageManagers,
        run: run ? views.run(run) : null,
        bases: basesOf(views, name, branch),
        problems: problems.all,
        warnings: problems.warnings,
      };
    });
    return { items, next: null };
  });

  app.get(
    "/api/v1/recipes",
    { schema: { querystring, response: { 200: listOf(recipeSchema) } } },
    async ({ query }) => {
      const after = parseRecipeCursor(query.cursor);
      const rows = [...coordinator.repositories.keys()]
        .filter(
          (repository) => repository >= after.repository && repository === (query.repository ?? repository),
        )
        .sort()
        .flatMap((repository) =>
          recipesOf(coordinator.repository(repository).branch.graphs).map(({ name }) => ({
            repository,
            recipe: name,
          })),
        )
        .filter(({ repository, recipe }) => repository > after.repository || recipe > after.recipe);
      return pageOf(rows, query.limit, recipeCursor, (row) =>
        recipeView(services, coordinator.repository(row.repository), row.recipe),
      );
    },
  );

  app.get(
    "/api/v1/upstream",
    { schema: { querystring, response: { 200: listOf(upstreamSchema) } } },
    async ({ query }) => {
      const watches = store.watches.list({ ...query, after: parseRecipeCursor(query.cursor) });
      return pageOf(watches, query.limit, recipeCursor, (watch) => views.upstream(watch));
    },
  );

  app.get("/api/v1/workers", { schema: { response: { 200: listOf(workerSchema) } } }, async () => {
    const { fleet } = coordinator;
    const running = store.builds.running();
    const items = fleet.list().map((worker): WorkerView => {
      const { name, architectures, slots, token, release = null, toolchains = {} } = worker;
      return {
        ...{ name, architectures, slots, token, release, toolchains },
        state: fleet.isSilent(worker) ? "silent" : worker.state === "draining" ? "draining" : "working",
        builds: running.filter((build) => build.worker === worker.key).map((build) => build.id),
        lastHeardAt: isoTime(worker.lastHeardAt),
      };
    });
    return { items, next: null };
  });
};

function basesOf(views: Views, repository: string, branch: BranchStatus): RepositoryView["bases"] {
  const entries = branch.architectures.flatMap((arch) => {
    const base = branch.base(arch);
    if (!base) return [];
    const packages = [...(base.published?.members.values() ?? [])]
      .flatMap((member) => member.packages)
      .sort();
    const reason = `${base.reason.charAt(0).toUpperCase()}${base.reason.slice(1)}.`;
    const reasonLinks = views.links(base.reason, {
      repository,
      run: branch.headRun?.id,
      architectures: [arch],
    });
    return [[arch, { state: base.state, reason, reasonLinks, id: base.published?.id ?? null, packages }]];
  });
  return Object.fromEntries(entries);
}
