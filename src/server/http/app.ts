import fastifyStatic from "@fastify/static";
import { type FastifyBaseLogger, fastify, LogController } from "fastify";
import type { z } from "zod";
import type { App, Routes, Services, ZodTypes } from "./app-types.ts";
import { Access, type Guard } from "./auth.ts";
import { handleError, sendError } from "./errors.ts";
import { OpenApi } from "./openapi.ts";
import { pathPrefix } from "./prefix.ts";
import { adminRoutes } from "./routes/admin.ts";
import { badgeRoutes } from "./routes/badges.ts";
import { buildRoutes } from "./routes/builds.ts";
import { catalogueRoutes } from "./routes/catalogue.ts";
import { dashboardRoutes } from "./routes/dashboard.ts";
import { eventRoutes } from "./routes/events.ts";
import { feedRoutes } from "./routes/feeds.ts";
import { healthRoutes } from "./routes/health.ts";
import { historyRoutes } from "./routes/history.ts";
import { hookRoutes } from "./routes/hooks.ts";
import { logLineRoutes } from "./routes/log-lines.ts";
import { metricsRoutes } from "./routes/metrics.ts";
import { overviewRoutes } from "./routes/overview.ts";
import { packageRoutes } from "./routes/packages.ts";
import { runRoutes } from "./routes/runs.ts";
import { statusRoutes } from "./routes/status.ts";
import { tapRoutes } from "./routes/tap.ts";
import { testRoutes } from "./routes/tests.ts";
import { workerTokenRoutes } from "./routes/worker-tokens.ts";
import { workerRoutes } from "./routes/workers.ts";
import { TokenChecker } from "./token-checker.ts";

const IDLE_CONNECTION_MS = 120_000;

/** The whole HTTP interface, not yet listening. */
export async function createApp(parts: Omit<Services, "access">, log: FastifyBaseLogger): Promise<App> {
  const services = { ...parts, access: new Access(parts, new TokenChecker(log)) };
  const { rewriteUrl, addFinalSlash } = pathPrefix(services.config.publicUrl);
  const app = fastify({
    rewriteUrl,
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true }),
    // Requests are not logged, so none needs a logger of its own.
    childLoggerFactory: (logger) => logger,
    connectionTimeout: IDLE_CONNECTION_MS,
    forceCloseConnections: true,
    // X-Forwarded-For is believed from a proxy on this host or a private network. It never grants access.
    trustProxy: ["loopback", "uniquelocal"],
    routerOptions: { ignoreTrailingSlash: true, ignoreDuplicateSlashes: true, maxParamLength: 300 },
    frameworkErrors: handleError,
  }).withTypeProvider<ZodTypes>();
  app.setValidatorCompiler<z.ZodType>(
    ({ schema }) =>
      (data) =>
        validate(schema, data),
  );
  app.setSerializerCompiler(() => (data) => JSON.stringify(data));
  app.setErrorHandler(handleError);
  app.setNotFoundHandler((_request, reply) => sendError(reply, 404, "There is nothing at this address."));
  app.addHook("onRequest", (_request, reply, done) => {
    reply.header("x-content-type-options", "nosniff");
    done();
  });
  app.addHook("onRequest", addFinalSlash);
  const openApi = new OpenApi(app);
  await app.register(fastifyStatic, { serve: false });

  const { config, coordinator, access } = services;
  const admin = access.requireAdmin;
  const scope = (guard: Guard | undefined, ...groups: Routes[]) =>
    app.register(async (scoped: App) => {
      if (guard) openApi.guard(scoped.addHook("onRequest", guard));
      for (const routes of groups) await routes(scoped, services);
    });
  scope(undefined, hookRoutes);
  scope(undefined, healthRoutes, packageRoutes, dashboardRoutes);
  scope(
    config.readAccess === "token" ? admin : undefined,
    runRoutes,
    buildRoutes,
    testRoutes,
    historyRoutes,
    statusRoutes,
    feedRoutes,
    badgeRoutes,
    eventRoutes,
    overviewRoutes,
    catalogueRoutes,
    logLineRoutes,
    metricsRoutes,
    openApi.routes,
  );
  scope(admin, adminRoutes, workerTokenRoutes);
  const uploaders = { key: "upload-token or admin-token", tokens: [config.adminToken, config.uploadToken] };
  scope(access.requireToken(uploaders), tapRoutes);
  scope(
    access.requireToken({ key: "worker-token", tokens: coordinator.workerTokens.accepted }),
    workerRoutes,
  );
  return app;
}

function validate(schema: z.ZodType, data: unknown): { value: unknown } | { error: Error } {
  const result = schema.safeParse(data);
  if (result.success) return { value: result.data };
  const issues = result.error.issues.slice(0, 3).map(({ path, message }) => `${path.join(".")}: ${message}`);
  return { error: new Error(issues.join("; ")) };
}
