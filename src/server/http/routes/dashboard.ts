import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { z } from "zod";
import type { Routes } from "../app-types.ts";
import { requireSameOrigin } from "../auth.ts";
import { sendError } from "../errors.ts";
import { sessionSchema } from "../schemas/dashboard.ts";

const FOLDER = fileURLToPath(new URL("../../../../dashboards", import.meta.url));
const POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
  ...["base-uri", "form-action", "frame-ancestors", "trusted-types"].map((name) => `${name} 'none'`),
  "require-trusted-types-for 'script'",
].join("; ");

/** Serves the dashboard's static files, which contain no data, and the routes to sign in and out. */
export const dashboardRoutes: Routes = (app, { config, access }) => {
  app.get("/", async (request, reply) => {
    if (!(await access.mayRead(request))) reply.code(401).header("www-authenticate", "Bearer");
    return reply
      .headers({
        "content-security-policy": POLICY,
        "referrer-policy": "same-origin",
        "cache-control": "no-cache",
      })
      .type("text/html; charset=utf-8")
      .send(await readFile(join(FOLDER, "index.html")));
  });

  const params = z.object({ file: z.string().regex(/^[\w-]+\.\w+$/) });
  app.get("/assets/:file", { schema: { params } }, async (request, reply) =>
    // Assets can be cached for good, because their names include a hash of their contents.
    reply.sendFile(`assets/${request.params.file}`, FOLDER, { maxAge: "1y", immutable: true }),
  );

  app.get("/session", { schema: { response: { 200: sessionSchema } } }, async (request, reply) => {
    const admin = await access.isAdmin(request);
    const mayRead = admin || config.readAccess === "public";
    return reply.header("cache-control", "no-store").send({ admin, mayRead });
  });

  const body = z.object({ token: z.string() });
  app.post("/session", { schema: { body }, onRequest: requireSameOrigin }, async (request, reply) => {
    if (await access.signIn(request.body.token, reply)) return reply.code(204).send();
    const advice = config.adminToken
      ? "That is not the admin-token of the server's configuration."
      : "Nobody can sign in yet. Set admin-token in the server's configuration, and restart it.";
    return sendError(reply, 401, advice);
  });

  app.delete("/session", { onRequest: requireSameOrigin }, async (_request, reply) => {
    access.signOut(reply);
    return reply.code(204).send();
  });
};
