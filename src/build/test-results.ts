import { createReadStream } from "node:fs";
import { posix } from "node:path";
import { openUntrusted, type UntrustedEntry, walkUntrusted } from "../lib/system/untrusted.ts";
import { suiteFromAutomake } from "../tap/converters/automake.ts";
import { containsTap, suitesFromConsole } from "../tap/converters/console.ts";
import { suiteFromCtest } from "../tap/converters/ctest.ts";
import { suiteFromMeson } from "../tap/converters/meson.ts";
import { type Suite, suiteFromTap, suiteOf } from "../tap/suite.ts";
import { type Folders, TAP_FOLDER } from "./workspace.ts";

/**
 * The size limit for a runner's report, which is read into memory. Of a larger one only the end is read, and it
 * fails as truncated.
 */
const REPORT_BYTES = 64 * 2 ** 20;

/** A suite whose files are not loaded until it is read. */
function deferred(name: string, load: () => Promise<Suite>): Suite {
  return { name, read: async (take) => (await load()).read(take) };
}

async function readEnd(root: string, path: string): Promise<string> {
  const file = await openUntrusted(root, path);
  if (!file) return "";
  try {
    const { size } = await file.stat();
    const length = Math.min(size, REPORT_BYTES);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, size - length);
    return buffer.toString("utf8", 0, bytesRead);
  } finally {
    await file.close();
  }
}

async function filesIn(
  root: string,
  isWanted: (entry: UntrustedEntry) => boolean,
): Promise<UntrustedEntry[]> {
  const found: UntrustedEntry[] = [];
  for await (const entry of walkUntrusted(root)) {
    if (!entry.stats.isDirectory() && isWanted(entry)) found.push(entry);
  }
  return found;
}

/** The reports that Automake, Meson and ctest have written since `sinceMs`. Older files came with the sources. */
export async function runnerReports(
  folders: Folders,
  sourceFolder: string,
  sinceMs: number,
): Promise<Suite[]> {
  const fresh = async (root: string, pattern: RegExp): Promise<string[]> => {
    const files = await filesIn(root, ({ path, stats }) => pattern.test(path) && stats.ctimeMs >= sinceMs);
    return files.map(({ path }) => path);
  };
  const inBuild = await fresh(folders.build, /\.trs$|\/meson-logs\/testlog[^/]*\.json$/);
  const automake = inBuild
    .filter((path) => path.endsWith(".trs"))
    .map((path) => {
      const stem = path.slice(0, -".trs".length);
      const name = stem.startsWith(`${sourceFolder}/`) ? posix.relative(sourceFolder, stem) : stem;
      return deferred(name, async () =>
        suiteFromAutomake(
          name,
          await readEnd(folders.build, path),
          await readEnd(folders.build, `${stem}.log`),
        ),
      );
    });
  const numbered = (runner: string, root: string, paths: string[], convert: typeof suiteFromMeson): Suite[] =>
    paths.map((path, index) => {
      const name = index === 0 ? runner : `${runner} (${index + 1})`;
      return deferred(name, async () => convert(name, await readEnd(root, path)));
    });
  const mesonLogs = inBuild.filter((path) => path.endsWith(".json"));
  return [
    ...automake,
    ...numbered("meson test", folders.build, mesonLogs, suiteFromMeson),
    ...numbered("ctest", folders.results, await fresh(folders.results, /^ctest-\d+\.xml$/), suiteFromCtest),
  ];
}

/** The `*.tap` files in `$TAP_DIR`. */
export async function tapFiles({ results }: Folders, maxBytes: number): Promise<Suite[]> {
  const files = await filesIn(
    results,
    ({ path }) => path.startsWith(`${TAP_FOLDER}/`) && path.endsWith(".tap"),
  );
  return files.map(({ path, stats }) => {
    const name = posix.relative(TAP_FOLDER, path);
    if (!stats.isFile()) return suiteOf(name, [], { problem: "is not a regular file" });
    if (stats.size > maxBytes) return suiteOf(name, [], { problem: "is larger than the limit for a log" });
    return suiteFromTap(name, async function* () {
      yield* (await openUntrusted(results, path))?.createReadStream() ?? [];
    });
  });
}

/** The TAP in the first of these files that holds any. */
export async function consoleTap(
  name: string,
  paths: string[],
): Promise<(() => AsyncIterable<Suite>) | undefined> {
  for (const path of paths) {
    const open = (): AsyncIterable<Buffer> => createReadStream(path);
    if (await containsTap(open)) return () => suitesFromConsole(name, open);
  }
  return undefined;
}
