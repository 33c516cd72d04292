import { posix } from "node:path";
import { readBuildId } from "../../lib/elf/build-id.ts";
import { bytesOfFile } from "../../lib/elf/bytes.ts";
import { openUntrusted } from "../../lib/system/untrusted.ts";
import { BUILD_FOLDER } from "../../recipe/model.ts";
import { type LinkRecord, readLinkRecords } from "../link-records.ts";
import { warnOfUnknownDependencies } from "../unknown-dependencies.ts";
import type { PackagingJob } from "./job.ts";
import { nativeElf } from "./libraries.ts";
import { isToolchainLibrary, standsFor } from "./library-names.ts";
import { warnOfHostModules } from "./requirements.ts";
import { readStaged } from "./scan.ts";
import type { SplitResult } from "./split.ts";
import { isWithin, shown } from "./tree.ts";

/** Warns of each library, shared or static, that the installed files took from the host and nothing declares. */
export async function warnOfHostLibraries(job: PackagingJob, split: SplitResult): Promise<void> {
  const { recipe, settings } = job;
  const own = split.packages.flatMap(({ summary }) => summary.provides);
  const leftToBase = job.leftToBase.filter((item) => !own.includes(item));
  const declared = [...leftToBase, ...(settings.baseSystem ?? [])];

  const shared = split.needs
    .filter(({ from }) => from === "base")
    .map(({ path, soname }) => ({ path, library: posix.basename(soname) }));
  const users = new Map<string, string>();
  for (const { path, library } of [...shared, ...(await hostArchives(job, split))]) {
    if (users.has(library) || isToolchainLibrary(library)) continue;
    if (!declared.some((item) => standsFor(item, library))) users.set(library, path);
  }
  for (const [library, path] of users) job.warn("host-library", await describe(job, library, path));

  warnOfHostModules(job, split.fileNeeds);

  const absent: string[] = [];
  for (const item of leftToBase.filter((each) => each.startsWith("so:"))) {
    const soname = item.slice("so:".length);
    const isFound =
      shared.some(({ library }) => library === soname) || (await split.base.hasLibrary(soname, []));
    if (!isFound) absent.push(item);
  }
  await warnOfUnknownDependencies(job, recipe, absent);
}

async function describe({ recipe, suggest }: PackagingJob, library: string, path: string): Promise<string> {
  const provider = await suggest?.({ recipe: recipe.name, library });
  const isStatic = library.endsWith(".a");
  const item = isStatic ? library.slice(0, -".a".length) : `so:${library}`;
  const use = `${shown(path)} ${isStatic ? "has code from" : "needs"} the build host's ${shown(library)}`;
  const mend = provider
    ? `The recipe ${provider} could provide it: add that to ${isStatic ? "build-" : ""}dependencies`
    : "Add a recipe that provides it to the dependencies";
  return `${use}. ${mend}, or list ${shown(item)} in the configuration's base-system.`;
}

/** The host's static libraries that installed files were linked with. Probes and tests are not installed. */
async function hostArchives(
  job: PackagingJob,
  { installation, base, slot }: SplitResult,
): Promise<{ path: string; library: string }[]> {
  const files = [...installation.tree.values()].filter((entry) => nativeElf(entry, base.target));
  if (files.length === 0) return [];
  // Without a sandbox, the build's own folders may lie anywhere.
  const ownFolders = [BUILD_FOLDER, slot]
    .map((folder) => job.sandbox.pathOf(folder))
    .filter((each) => each !== slot);
  const isFromHost = async (archive: string): Promise<boolean> =>
    !isToolchainLibrary(posix.basename(archive)) &&
    !/\/lib\w*\/(gcc[\w-]*|clang)\//.test(archive) &&
    !ownFolders.some((folder) => isWithin(archive, folder)) &&
    installation.follow(archive).outcome !== "found" &&
    base.hasPath(archive);

  const installedAs = installedOutputs(
    job,
    files.map(({ path }) => path),
  );
  const found: { path: string; library: string }[] = [];
  for await (const record of readLinkRecords(job.resultsFolder)) {
    for (const archive of record.archives) {
      const path = (await isFromHost(archive)) ? await installedAs(record) : undefined;
      if (path !== undefined) found.push({ path, library: posix.basename(archive) });
    }
  }
  return found.sort((one, other) =>
    `${one.library} ${one.path}`.localeCompare(`${other.library} ${other.path}`, "en"),
  );
}

/**
 * Returns a function that says where a link's output is installed, if it is. The build ID tells, since it outlasts
 * renaming and stripping. For an output that has none or is gone, the file's name does.
 */
function installedOutputs(
  job: PackagingJob,
  paths: string[],
): (record: LinkRecord) => Promise<string | undefined> {
  const buildFolder = job.sandbox.pathOf(BUILD_FOLDER);
  let byId: Map<string | undefined, string> | undefined;
  return async (record) => {
    const output = await record.output();
    const file = await openUntrusted(job.buildFolder, posix.relative(buildFolder, output));
    const id = await file
      ?.stat()
      .then(({ size }) => readBuildId(bytesOfFile(file, size)))
      .finally(() => file.close());
    if (id === undefined) return paths.find((path) => posix.basename(path) === posix.basename(output));
    if (!byId) {
      byId = new Map();
      for (const path of paths) byId.set(await readStaged(job, path, readBuildId), path);
    }
    return byId.get(id);
  };
}
