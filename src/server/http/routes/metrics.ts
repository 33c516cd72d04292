import { Registry } from "prom-client";
import { Metrics } from "../../operations/metrics.ts";
import type { Routes } from "../app-types.ts";

export const metricsRoutes: Routes = (app, services) => {
  const metrics = new Metrics(services);
  app.get("/metrics", async (_request, reply) =>
    reply.type(Registry.PROMETHEUS_CONTENT_TYPE).send(await metrics.scrape()),
  );
};
