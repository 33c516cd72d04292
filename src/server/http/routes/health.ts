import { z } from "zod";
import type { Routes } from "../app-types.ts";
import { sendError } from "../errors.ts";

export const healthRoutes: Routes = (app, { health }) => {
  const probe = (path: string, status: string, faults: () => Promise<string[]>) =>
    app.get(
      path,
      { schema: { response: { 200: z.object({ status: z.literal(status) }) } } },
      async (_request, reply) => {
        const found = await faults();
        reply.header("cache-control", "no-store");
        return found.length === 0 ? { status } : sendError(reply, 503, found.join(" "));
      },
    );
  probe("/healthz", "ok", () => health.livenessFaults());
  probe("/readyz", "ready", () => health.readinessFaults());
};
