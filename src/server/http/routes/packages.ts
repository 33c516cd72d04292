import { join } from "node:path";
import { z } from "zod";
import { formatsFor } from "../../../repository/formats/registry.ts";
import { packageFileOf } from "../../../repository/needed-files.ts";
import { CONTENTS_FILE } from "../../../repository/publication.ts";
import { found } from "../../coordinator/refusal.ts";
import type { Routes } from "../app-types.ts";
import { sendError } from "../errors.ts";
import { type StaticFile, sendStaticFile } from "../static-file.ts";

/** A name may not start with a dot, which excludes hidden files and `..`. */
const FILE_NAME = /^[A-Za-z0-9][A-Za-z0-9._+~=-]{0,254}$/;

const TYPES: [RegExp, string][] = [
  [/\.cdx\.json$/, "application/vnd.cyclonedx+json"],
  [/\.json$/, "application/json; charset=utf-8"],
  [/\.jsonl$/, "application/jsonl"],
  [/\.deb$/, "application/vnd.debian.binary-package"],
  [/\.gz$/, "application/gzip"],
  [/\.(pkg|apk|tar)$|\/by-hash\//, "application/octet-stream"],
];

export const packageRoutes: Routes = (app, { config, layout, coordinator }) => {
  const otherFormats: string[] = formatsFor(config.packageManagers).slice(1);

  const fileAt = (parts: string[]): StaticFile => {
    const name = parts.join("/");
    found(parts.every((part) => FILE_NAME.test(part)) ? name : undefined, `file ${name}`);
    return {
      name,
      path: join(layout.repositories, name),
      type: TYPES.find(([pattern]) => pattern.test(name))?.[1] ?? "text/plain; charset=utf-8",
      isImmutable: packageFileOf(name) !== undefined || name.includes("/by-hash/"),
    };
  };

  app.get("/repo/:file", { schema: { params: z.object({ file: z.string() }) } }, ({ params }, reply) =>
    sendStaticFile(reply, fileAt([params.file])),
  );

  const schema = { params: z.object({ repository: z.string(), "*": z.string() }) };
  app.get("/repo/:repository/*", { schema }, async ({ params }, reply) => {
    const {
      config: { architectures },
      scrub,
    } = coordinator.repository(params.repository);
    // apt asks for deb/./InRelease.
    const parts = params["*"].split("/").filter((part) => part !== "." && part !== "");
    // apk adds its architecture even to a URL that has it already.
    if (parts[0] === "apk" && parts[1] === parts[2]) parts.splice(1, 1);
    // Files of an architecture or format that is no longer configured are stale, so answer 404 even if they are still
    // on disk.
    found(
      [...architectures, ...otherFormats, CONTENTS_FILE].find((name) => name === parts[0]),
      `architecture or package-manager ${parts[0] ?? ""} in ${params.repository}`,
    );
    const file = fileAt([params.repository, ...parts]);
    if (packageFileOf(file.name) && !(await scrub.mayServe(file.path))) {
      reply.header("cache-control", "no-cache");
      return sendError(reply, 503, `${file.name} is damaged or missing, and has yet to be made again.`);
    }
    return sendStaticFile(reply, file);
  });
};
