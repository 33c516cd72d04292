import { chmod, constants, copyFile, lstat, mkdir, stat, unlink, utimes } from "node:fs/promises";
import { join, posix } from "node:path";
import { hasCode } from "../../lib/system/errors.ts";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { walkUntrusted } from "../../lib/system/untrusted.ts";
import { BUILD_FOLDER } from "../../recipe/model.ts";
import { lastLines, runCapturing } from "../../sandbox/capture.ts";
import { prepareSandbox } from "../../sandbox/open.ts";
import { ArchiveRefused, unpackArchive } from "../../sandbox/unpack.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { type FetchedSource, isArchive, PATCH_NAME, type SourceJob, submoduleArchive } from "./job.ts";
import { isFilledByBlock } from "./submodules.ts";

export interface Unpacked {
  /** Relative to the build folder; "." if the sources have no folder of their own. */
  sourceFolder: string;
  sourceDateEpoch: number;
}

/**
 * SOURCE_DATE_EPOCH for sources without an archive, whose file times are only those of the checkout. It is not 0
 * because zip files cannot hold dates before 1980.
 */
const FIXED_EPOCH = Date.UTC(2000, 0, 1) / 1000;
const FETCHED_FOLDER = "/fetched";
/** One of these at the top shows that an archive has no top folder. */
const BUILD_FILE = /^(configure(\.ac)?|CMakeLists\.txt|meson\.build|project\.zsh|(GNUm|m|M)akefile)$/;

/** Archives are unpacked into the build folder, and all other files are copied to it. */
export async function unpackSources(job: SourceJob, sources: FetchedSource[]): Promise<Unpacked> {
  for (const source of sources.filter(isArchive)) await unpack(job, source);
  const folders = new Set<string>();
  let newest = FIXED_EPOCH;
  let isFlat = false;
  for await (const { path, stats } of walkUntrusted(job.buildFolder)) {
    if (stats.isDirectory()) folders.add(path);
    else isFlat ||= BUILD_FILE.test(path);
    if (stats.isFile()) newest = Math.max(newest, Math.floor(stats.mtimeMs / 1000));
  }
  const sourceFolder = findSourceFolder(job, folders, isFlat);

  for (const source of sources) if (!isArchive(source)) await copyIn(job, source, newest);
  return { sourceFolder, sourceDateEpoch: newest };
}

/**
 * Copies a source file into the build folder. An unpacked file of the same name is removed first, as it may be a
 * symlink.
 */
async function copyIn(
  { buildFolder }: SourceJob,
  { file, path }: FetchedSource,
  time: number,
): Promise<void> {
  const target = join(buildFolder, file);
  const present = await lstat(target).catch(undefinedIfAbsent);
  if (present?.isDirectory())
    throw new RecipeFault(`An archive already holds a folder ${file}: rename the source with "-> name".`);
  if (present) await unlink(target);
  await copyFile(path, target, constants.COPYFILE_EXCL);
  // As in git, only the owner's execute bit is kept: the other bits depend on someone's umask.
  await chmod(target, (await stat(path)).mode & constants.S_IXUSR ? 0o755 : 0o644);
  await utimes(target, time, time);
}

async function unpack(job: SourceJob, source: FetchedSource): Promise<void> {
  const { buildFolder, sandbox: kind, limits, signal } = job;
  const archives = [source.path];
  for (const submodule of source.submodules) {
    if (isFilledByBlock(job, submodule))
      job.log(`The submodule ${submodule.path} is left for a block to fill.\n`);
    else archives.push(submoduleArchive(job, submodule.sha256));
  }
  const destination = source.kind === "git" ? join(buildFolder, source.file) : buildFolder;
  try {
    // mkdir also fails if an earlier archive put a symlink there, so nothing is unpacked through one.
    if (source.kind === "git") await mkdir(destination);
    for (const archive of archives)
      await unpackArchive({
        archive,
        destination,
        kind,
        maxBytes: limits.treeBytes,
        keepModes: false,
        signal,
      });
  } catch (error) {
    if (hasCode(error, "EEXIST"))
      throw new RecipeFault(`An archive already holds ${source.file}: rename the git source with "-> name".`);
    throw error instanceof ArchiveRefused ? new RecipeFault(error.message) : error;
  }
}

function findSourceFolder({ recipe }: SourceJob, folders: Set<string>, isFlat: boolean): string {
  const topFolders = [...folders].filter((folder) => !folder.includes("/"));
  if (recipe.dirname !== undefined) {
    const dirname = posix.join(recipe.dirname, ".").replace(/\/$/, "");
    if (dirname === "." || folders.has(dirname)) return dirname;
    throw new RecipeFault(
      `The sources have no folder ${dirname}, only: ${topFolders.join(", ") || "none"}. Correct dirname.`,
    );
  }
  const usual = `${recipe.name}-${recipe.version}`;
  if (folders.has(usual)) return usual;
  const [only, another] = topFolders.filter((name) => !name.startsWith(".") && name !== "__MACOSX");
  return only !== undefined && another === undefined && !isFlat ? only : ".";
}

/** Applies the patches in the recipe's order. Returns how many there were. */
export async function applyPatches(
  job: SourceJob,
  sources: FetchedSource[],
  sourceFolder: string,
): Promise<number> {
  // A dry run chooses between -p1 and -p0. It fails at both levels for a patch that changes one file twice; then
  // the level that finds more of the files is used.
  const script = `cd "./$1"
name=$2
apply() { sed '1s/^\\xef\\xbb\\xbf//' "$FETCHED/$name" | patch --batch --forward --no-backup-if-mismatch "$@"; }
fits() { apply "$1" --dry-run >/dev/null 2>&1; }
missed() { apply "$1" --dry-run 2>&1 | grep -c '^No file to patch'; }
if ! fits -p1 && { fits -p0 || [ "$(missed -p0)" -lt "$(missed -p1)" ]; }; then apply -p0; else apply -p1; fi`;
  const patches = sources.filter(({ kind, file }) => kind !== "git" && PATCH_NAME.test(file));
  for (const { file } of patches) {
    job.log(`Applying ${file}\n`);
    const complaint = await runOnSources(job, script, [sourceFolder, file]);
    if (complaint)
      throw new RecipeFault(`The patch ${file} does not apply (${complaint}): update or drop it.`);
  }
  return patches.length;
}

/**
 * Runs a script in the build folder, in a sandbox, since an archive may have put symlinks there. Returns the
 * script's error message, or undefined if it succeeded.
 */
async function runOnSources(job: SourceJob, script: string, args: string[]): Promise<string | undefined> {
  const { sandbox: kind, limits, signal, log } = job;
  const mounts = [
    { source: job.buildFolder, target: BUILD_FOLDER, writable: true },
    { source: job.fetchFolder, target: FETCHED_FOLDER },
  ];
  const sandbox = await prepareSandbox({
    kind,
    mounts,
    network: false,
    environment: { LC_ALL: "C" },
    limits,
  });
  const { exitCode, exceededLimit, said } = await runCapturing(sandbox, {
    argv: [
      "env",
      `FETCHED=${sandbox.pathOf(FETCHED_FOLDER)}`,
      "sh",
      "-ec",
      `umask 022\n${script}`,
      "sh",
      ...args,
    ],
    cwd: sandbox.pathOf(BUILD_FOLDER),
    onOutput: (chunk) => log(chunk),
    signal,
  });
  if (exitCode === 0) return undefined;
  const complaint = exceededLimit ?? (lastLines(said, 2) || `exit status ${exitCode}`);
  if (exitCode === 127 || said.includes("No space left on device"))
    throw new HostFault(`The sources could not be prepared (${complaint}).`);
  return complaint;
}
