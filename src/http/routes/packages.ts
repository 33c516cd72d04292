import { type FileHandle, open } from "node:fs/promises";
import { join } from "node:path";
import type { FastifyReply } from "fastify";
import { z } from "zod";
import { found } from "../../coordinator/refusal.ts";
import { undefinedIfAbsent } from "../../system/files.ts";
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
    const folder = layout.shelf({ repository, arch });
    // A package's name never changes its bytes.
    if (file.endsWith(".pkg")) return reply.sendFile(file, folder, { maxAge: A_YEAR_MS, immutable: true });
    return sendReplaceable(
      reply,
      found(await open(join(folder, file)).catch(undefinedIfAbsent), `file ${file}`),
      file,
    );
  });
};

/** Length and content come from one descriptor: by path, an index replaced in between would arrive cut short. */
async function sendReplaceable(reply: FastifyReply, handle: FileHandle, name: string): Promise<FastifyReply> {
  const { ino, size, mtimeMs } = await handle.stat();
  const etag = `"${ino}-${size}-${mtimeMs}"`;
  reply.headers({ etag, "cache-control": "no-cache" });
  if (reply.request.headers["if-none-match"] === etag) {
    await handle.close();
    return reply.code(304).send();
  }
  const type = name.endsWith(".json") ? "application/json" : "text/plain";
  reply.raw.once("close", () => handle.close());
  return reply.type(`${type}; charset=utf-8`).header("content-length", size).send(handle.createReadStream());
}
