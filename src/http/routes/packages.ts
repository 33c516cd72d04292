import { z } from "zod";
import { found } from "../../coordinator/refusal.ts";
import type { Routes } from "../app-types.ts";

const A_YEAR_MS = 365 * 86_400_000;
const FILE_NAME = /^[A-Za-z0-9][A-Za-z0-9._+~-]*$/;

export const packageRoutes: Routes = (app, { key, layout, coordinator }) => {
  app.get("/repo/key.pub", async (_request, reply) => reply.type("text/plain").send(key.publicKeyFile));

  const schema = { params: z.object({ repository: z.string(), arch: z.string(), file: z.string() }) };
  app.get("/repo/:repository/:arch/:file", { schema }, async ({ params }, reply) => {
    const { repository, arch, file } = params;
    const { architectures } = coordinator.repository(repository).config;
    found(
      architectures.find((name) => name === arch),
      `architecture ${arch} in ${repository}`,
    );
    found(FILE_NAME.exec(file)?.[0], `file ${file}`);
    // A package's name never changes its bytes; the index does with every run.
    const caching = file.endsWith(".pkg") ? { maxAge: A_YEAR_MS, immutable: true } : { maxAge: 0 };
    return reply.sendFile(file, layout.shelf({ repository, arch }), caching);
  });
};
