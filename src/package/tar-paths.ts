import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import type { FormerPath } from "./succession.ts";
import { tarEntries } from "./tar.ts";

/** The paths in a gzipped tar, written as in a manifest. */
export async function pathsInTar(gzipped: Readable): Promise<FormerPath[]> {
  const paths: FormerPath[] = [];
  // An error of either stream ends the loop, so the callback has nothing to do.
  for await (const { header, body } of tarEntries(pipeline(gzipped, createGunzip(), () => {}))) {
    for await (const _ of body);
    const path = header.name.replace(/^\.\/|\/$/g, "");
    if (header.type === "symlink") paths.push({ path, type: "link", target: header.linkname ?? "" });
    else if (path !== "") paths.push({ path, type: header.type === "directory" ? "directory" : "file" });
  }
  return paths;
}
