import { fileURLToPath } from "node:url";
import { z } from "zod";
import type { Routes } from "../app-types.ts";

const FOLDER = fileURLToPath(new URL("../../../dashboards", import.meta.url));
const POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'";

export const dashboardRoutes: Routes = (app) => {
  app.get("/", async (_request, reply) =>
    reply.header("content-security-policy", POLICY).sendFile("index.html", FOLDER),
  );

  const schema = { params: z.object({ file: z.string().regex(/^[\w-]+\.\w+$/) }) };
  app.get("/assets/:file", { schema }, async ({ params }, reply) =>
    reply.sendFile(`assets/${params.file}`, FOLDER),
  );
};
