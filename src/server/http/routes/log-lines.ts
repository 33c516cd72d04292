import { z } from "zod";
import { found } from "../../coordinator/refusal.ts";
import type { Routes } from "../app-types.ts";
import { LogReader } from "../log-reader.ts";
import { idParameter } from "../paging.ts";
import { logMatchesSchema, logWindowSchema } from "../schemas/dashboard.ts";

const fromOne = z.coerce.number().int().min(1);
const place = z.object({ attempt: fromOne.optional(), from: fromOne.default(1) });

const windowSchema = {
  params: idParameter,
  querystring: place.extend({ limit: z.coerce.number().int().min(0).max(500).default(100) }),
  response: { 200: logWindowSchema },
};
const searchSchema = {
  params: idParameter,
  querystring: place.extend({ q: z.string().min(1).max(200) }),
  response: { 200: logMatchesSchema },
};

/** A build that has logged nothing has an empty log. */
export const logLineRoutes: Routes = (app, { store, layout }) => {
  const reader = new LogReader();
  const pathOf = (id: number, attempt: number | undefined): string => {
    const build = found(store.builds.get(id), `build ${id}`);
    return layout.attemptFile({ ...build, attempt: attempt ?? build.attempt }, "log");
  };

  app.get("/api/v1/builds/:id/log/lines", { schema: windowSchema }, async ({ params, query }) => {
    const window = await reader.window(pathOf(params.id, query.attempt), query.from, query.limit);
    return window ?? { bytes: 0, total: 0, lines: [], phases: [] };
  });

  app.get("/api/v1/builds/:id/log/search", { schema: searchSchema }, async ({ params, query, socket }) => {
    const path = pathOf(params.id, query.attempt);
    return (
      (await reader.search(path, query.q, query.from, () => !socket.destroyed)) ?? { lines: [], more: false }
    );
  });
};
