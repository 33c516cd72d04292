import { chmod, constants, copyFile, lstat, mkdir, stat, unlink, utimes } from "node:fs/promises";
import { join, posix } from "node:path";
import { hasCode } from "../../lib/system/errors.ts";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { openUntrusted, walkUntrusted } from "../../lib/system/untrusted.ts";
import { listInWords } from "../../lib/system/words.ts";
import { ArchiveRefused, unpackArchive } from "../../sandbox/unpack.ts";
import { RecipeFault } from "../fault.ts";
import { CONFIG_SCRIPT } from "../habits/config-scripts.ts";
import { MAKE_FILE } from "../habits/cross-compile.ts";
import { LFS_POINTER } from "./content.ts";
import { type FetchedSource, isArchive, type SourceJob, submoduleArchive } from "./job.ts";
import { type ArchiveContents, findPatches, type Patch } from "./patches/find.ts";
import { isFilledByBlock } from "./submodules.ts";

export interface Unpacked {
  /** Relative to the build folder; "." if the sources have no folder of their own. */
  sourceFolder: string;
  sourceDateEpoch: number;
  patches: Patch[];
  /** These two are relative to the build folder. */
  configScripts: string[];
  makeFiles: string[];
}

/**
 * SOURCE_DATE_EPOCH for sources without an archive, whose file times are only those of the checkout. It is not 0
 * because zip files cannot hold dates before 1980.
 */
const FIXED_EPOCH = Date.UTC(2000, 0, 1) / 1000;
const LFS_POINTER_BYTES = { least: 120, most: 512 };
/** One of these at the top shows that an archive has no top folder. */
const BUILD_FILE =
  /^(configure(\.ac)?|CMakeLists\.txt|meson\.build|project\.zsh|Cargo\.toml|go\.mod|(GNUm|m|M)akefile)$/;
/** A source with such a name takes the place of the project's own. */
const LOCK_FILE = /^(Cargo\.lock|go\.sum)$/;

/** Archives are unpacked into the build folder, and all other files are copied to it. */
export async function unpackSources(job: SourceJob, sources: FetchedSource[]): Promise<Unpacked> {
  const contents = await unpackArchives(job, sources.filter(isArchive));
  const { patches, used, unmentioned } = await findPatches(job, sources, contents);
  const folders = new Set<string>();
  const pointers: string[] = [];
  const configScripts: string[] = [];
  const makeFiles: string[] = [];
  let newest = FIXED_EPOCH;
  let isFlat = false;
  for await (const { path, stats } of walkUntrusted(job.buildFolder)) {
    if (stats.isDirectory()) folders.add(path);
    else isFlat ||= BUILD_FILE.test(path);
    if (!stats.isFile()) continue;
    if (CONFIG_SCRIPT.test(path)) configScripts.push(path);
    if (MAKE_FILE.test(path)) makeFiles.push(path);
    newest = Math.max(newest, Math.floor(stats.mtimeMs / 1000));
    if (await isLfsPointer(job, path, stats.size)) pointers.push(path);
  }
  const sourceFolder = findSourceFolder(job, folders, isFlat, foldersOfOnly(used, contents));
  for (const source of sources) if (!isArchive(source)) await copyIn(job, source, newest);
  makeFiles.push(...sources.map(({ file }) => file).filter((file) => MAKE_FILE.test(file)));

  if (pointers.length > 0)
    job.warn(
      "lfs-pointer",
      `The sources have a Git LFS pointer in the place of ${listInWords(pointers, 3)}: use a release archive that has the files, or add them as sources.`,
    );
  // A build system sees only its own folder, so only a block or an option can use a file beside that.
  for (const { file } of sourceFolder === "." ? [] : unmentioned.filter(({ file }) => !LOCK_FILE.test(file)))
    job.warn(
      "unused-source",
      `${file} is not a patch, and no block or option names it: use it in a block, or drop it from sources.`,
    );
  return { sourceFolder, sourceDateEpoch: newest, patches, configScripts, makeFiles };
}

async function unpackArchives(job: SourceJob, archives: FetchedSource[]): Promise<ArchiveContents> {
  const contents = new Map<FetchedSource, string[]>();
  const seen = new Set<string>();
  for (const archive of archives) {
    await unpack(job, archive);
    if (archives.length === 1) break;
    const added: string[] = [];
    for await (const { path, stats } of walkUntrusted(job.buildFolder))
      if (!stats.isDirectory() && !seen.has(path)) added.push(path);
    for (const path of added) seen.add(path);
    contents.set(archive, added);
  }
  return contents;
}

/** The top folders that these archives made, and no other. */
function foldersOfOnly(archives: ReadonlySet<FetchedSource>, contents: ArchiveContents): Set<string> {
  const tops = (isChosen: boolean) =>
    [...contents].flatMap(([archive, paths]) =>
      archives.has(archive) === isChosen ? paths.map((path) => path.split("/")[0] ?? "") : [],
    );
  const others = new Set(tops(false));
  return new Set(others.size === 0 ? [] : tops(true).filter((top) => !others.has(top)));
}

async function isLfsPointer({ buildFolder }: SourceJob, path: string, bytes: number): Promise<boolean> {
  if (bytes < LFS_POINTER_BYTES.least || bytes > LFS_POINTER_BYTES.most) return false;
  const file = await openUntrusted(buildFolder, path);
  return LFS_POINTER.test((await file?.readFile("latin1").finally(() => file.close())) ?? "");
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

function findSourceFolder(
  { recipe }: SourceJob,
  folders: Set<string>,
  isFlat: boolean,
  patchFolders: Set<string>,
): string {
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
  const [only, another] = topFolders.filter(
    (name) => !name.startsWith(".") && name !== "__MACOSX" && !patchFolders.has(name),
  );
  return only !== undefined && another === undefined && !isFlat ? only : ".";
}
