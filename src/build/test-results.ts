import { createReadStream } from "node:fs";
import { posix } from "node:path";
import { openUntrusted, type UntrustedEntry, walkUntrusted } from "../lib/system/untrusted.ts";
import { suiteFromAutomake } from "../tap/converters/automake.ts";
import { isAutotestLog, suiteFromAutotest } from "../tap/converters/autotest.ts";
import { containsTap, suitesFromConsole } from "../tap/converters/console.ts";
import { suiteFromCtest } from "../tap/converters/ctest.ts";
import { suiteFromMeson } from "../tap/converters/meson.ts";
import { isDejaGnuSummary, suiteFromDejaGnu } from "../tap/converters/result-lines.ts";
import { MESON_SUITE } from "../tap/meson-names.ts";
import { type OpenStream, type Suite, suiteFromTap, suiteOf } from "../tap/suite.ts";
import { type Folders, TAP_FOLDER } from "./workspace.ts";

/**
 * The size limit for a runner's report, which is read into memory. Of a larger one only the end is read, and it
 * fails as truncated.
 */
const REPORT_BYTES = 64 * 2 ** 20;
/** The end of an Autotest group's log has its result, and becomes its diagnostics. */
const GROUP_LOG_BYTES = 16_000;

/** A suite whose files are not loaded until it is read. */
function deferred(name: string, load: () => Promise<Suite>): Suite {
  return { name, read: async (take) => (await load()).read(take) };
}

export async function readEnd(root: string, path: string, most = REPORT_BYTES): Promise<string> {
  const file = await openUntrusted(root, path);
  if (!file) return "";
  try {
    const { size } = await file.stat();
    const length = Math.min(size, most);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, size - length);
    return buffer.toString("utf8", 0, bytesRead);
  } finally {
    await file.close();
  }
}

async function readStart(root: string, path: string): Promise<string> {
  const file = await openUntrusted(root, path);
  const read = await file?.read({ position: 0 }).finally(() => file.close());
  return read?.buffer.toString("utf8", 0, read.bytesRead) ?? "";
}

export function streamOf(root: string, path: string): OpenStream {
  return async function* () {
    yield* (await openUntrusted(root, path))?.createReadStream() ?? [];
  };
}

export async function filesIn(
  root: string,
  isWanted: (entry: UntrustedEntry) => boolean,
): Promise<UntrustedEntry[]> {
  const found: UntrustedEntry[] = [];
  for await (const entry of walkUntrusted(root)) {
    if (!entry.stats.isDirectory() && isWanted(entry)) found.push(entry);
  }
  return found;
}

/**
 * The `reports` of Automake, Meson and ctest, and the `logs` of DejaGnu and Autotest, that were written since
 * `sinceMs`. Older files came with the sources.
 */
export async function runnerReports(
  folders: Folders,
  sourceFolder: string,
  sinceMs: number,
): Promise<{ reports: Suite[]; logs: Suite[] }> {
  const fresh = async (root: string, pattern: RegExp): Promise<string[]> => {
    const files = await filesIn(root, ({ path, stats }) => pattern.test(path) && stats.ctimeMs >= sinceMs);
    return files.map(({ path }) => path);
  };
  const inBuild = await fresh(folders.build, /\.(trs|sum|log)$|\/meson-logs\/testlog[^/]*\.json$/);
  const nameOf = (path: string): string =>
    path.startsWith(`${sourceFolder}/`) ? posix.relative(sourceFolder, path) : path;
  const automake = inBuild
    .filter((path) => path.endsWith(".trs"))
    .map((path) => {
      const stem = path.slice(0, -".trs".length);
      const name = nameOf(stem);
      return deferred(name, async () =>
        suiteFromAutomake(
          name,
          await readEnd(folders.build, path),
          await readEnd(folders.build, `${stem}.log`),
        ),
      );
    });
  const numbered = (
    runner: string,
    root: string,
    paths: string[],
    convert: (name: string, text: string) => Suite,
  ): Suite[] =>
    paths.map((path, index) => {
      const name = index === 0 ? runner : `${runner} (${index + 1})`;
      return deferred(name, async () => convert(name, await readEnd(root, path)));
    });
  const mesonLogs = inBuild.filter((path) => path.endsWith(".json"));
  const ctestReports = await fresh(folders.results, /^ctest-\d+\.xml$/);
  const testFiles = ctestReports.length > 0 ? await ctestFilesIn(folders.build) : "";
  const reports = [
    ...automake,
    ...numbered(MESON_SUITE, folders.build, mesonLogs, (name, json) =>
      suiteFromMeson(name, json, { subtests: true }),
    ),
    ...numbered("ctest", folders.results, ctestReports, (name, xml) => suiteFromCtest(name, xml, testFiles)),
  ];
  return { reports, logs: await runnerLogs(folders.build, inBuild, nameOf) };
}

/** The text of the files in which CMake lists the tests and their properties, up to the size limit for a report. */
async function ctestFilesIn(root: string): Promise<string> {
  let text = "";
  for (const { path } of await filesIn(
    root,
    (entry) => posix.basename(entry.path) === "CTestTestfile.cmake",
  )) {
    if (text.length < REPORT_BYTES) text += `${await readEnd(root, path)}\n`;
  }
  return text;
}

/** The suites of DejaGnu and Autotest, whose files among `paths` are known only by how they start. */
async function runnerLogs(root: string, paths: string[], nameOf: (path: string) => string): Promise<Suite[]> {
  const all = new Set(paths);
  const suites: Suite[] = [];
  // What lies in an Autotest group's folder was written by one of its tests.
  for (const path of paths.filter((each) => /\.(sum|log)$/.test(each) && !/\.dir\/\d+\//.test(each))) {
    const stem = path.slice(0, -".log".length);
    if (all.has(`${stem}.trs`)) continue;
    const name = nameOf(stem);
    const start = await readStart(root, path);
    if (path.endsWith(".sum") && isDejaGnuSummary(start))
      suites.push(suiteFromDejaGnu(name, streamOf(root, path)));
    if (!isAutotestLog(start)) continue;
    const groups = paths.filter(
      (each) => posix.join(each, "../..") === `${stem}.dir` && posix.basename(each) === posix.basename(path),
    );
    suites.push(
      deferred(name, async () => {
        const groupLogs: string[] = [];
        for (const group of groups) groupLogs.push(await readEnd(root, group, GROUP_LOG_BYTES));
        return suiteFromAutotest(name, await readEnd(root, path), groupLogs);
      }),
    );
  }
  return suites;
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
    return suiteFromTap(name, streamOf(results, path));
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

/** These files, one after the other, each starting on a new line. */
export async function* consoleOf(paths: string[]): AsyncGenerator<Buffer> {
  for (const path of paths) {
    yield* createReadStream(path);
    yield Buffer.from("\n");
  }
}
