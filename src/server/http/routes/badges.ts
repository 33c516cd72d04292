import { z } from "zod";
import { badgeFor, type Target } from "../../notices/badge.ts";
import type { Routes, Services } from "../app-types.ts";
import { sendUnlessCached } from "../conditional.ts";
import { recipeView } from "../views/recipes.ts";

const SVG = "image/svg+xml";
const schema = {
  // The router would end a parameter before `.svg` at the first dot of a name such as python3.12.
  params: z.object({ repository: z.string(), file: z.string() }),
  querystring: z.object({ arch: z.string().optional() }),
};

export const badgeRoutes: Routes = (app, services) => {
  app.get("/badge/:repository/:file", { schema }, async ({ params, query }, reply) => {
    if (!params.file.endsWith(".svg")) return reply.callNotFound();
    // Imported on first use: badge-maker's tables of letter widths take megabytes of memory.
    const { makeBadge } = await import("badge-maker");
    const recipe = params.file.slice(0, -".svg".length);
    const badge = badgeFor(recipe, targetsOf(services, params.repository, recipe), query.arch);
    reply.header("content-security-policy", "default-src 'none'");
    if (badge) return sendUnlessCached(reply, services.config, SVG, makeBadge(badge));
    // The 404 is a badge too, so that a page which embeds it shows what is wrong.
    const missing = makeBadge({ label: "build", message: "not found", color: "lightgrey" });
    return reply.code(404).header("cache-control", "no-store").type(SVG).send(missing);
  });
};

function targetsOf(services: Services, repositoryName: string, recipe: string): Target[] {
  const repository = services.coordinator.repositories.get(repositoryName);
  const targets = repository ? recipeView(services, repository, recipe).architectures : {};
  return Object.entries(targets).map(([arch, { state, heldBack, build }]) => {
    const isFlaky = build !== null && Boolean(services.store.builds.get(build)?.flaky);
    return { arch, state, heldBack, isFlaky };
  });
}
