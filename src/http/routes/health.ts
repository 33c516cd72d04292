import type { Routes } from "../app-types.ts";
import { sendError } from "../errors.ts";

export const healthRoutes: Routes = (app, { coordinator }) => {
  app.get("/healthz", async () => ({ status: "ok" }));

  app.get("/readyz", async (_request, reply) =>
    coordinator.dispatcher.isConnected
      ? { status: "ready" }
      : sendError(reply, 503, "Redis cannot be reached: webhooks are stored, but no build starts."),
  );
};
