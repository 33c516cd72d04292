import { readdir } from "node:fs/promises";
import { posix } from "node:path";
import { BUILD_FOLDER } from "../../recipe/model.ts";
import { lastLines, runCapturing } from "../../sandbox/capture.ts";
import { openSandbox } from "../../sandbox/open.ts";
import { ArchiveRefused, unpackArchive } from "../../sandbox/unpack.ts";
import { walkUntrusted } from "../../sandbox/untrusted.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { type FetchedSource, isArchive, isPatch, type SourceJob } from "./job.ts";

export interface Unpacked {
  /** Relative to the build folder; "." if the sources have no folder of their own. */
  sourceFolder: string;
  sourceDateEpoch: number;
}

/** For sources without an archive, whose files carry only the time of their checkout. Zip files start in 1980. */
const FIXED_EPOCH = Date.UTC(2000, 0, 1) / 1000;
const FETCHED_FOLDER = "/fetched";

/** Archives are unpacked into the build folder, and all other files are copied to it. */
export async function unpackSources(job: SourceJob, sources: FetchedSource[]): Promise<Unpacked> {
  const { buildFolder: destination, sandbox: kind, limits, signal } = job;
  for (const { path: archive } of sources.filter(isArchive)) {
    await unpackArchive({
      archive,
      destination,
      kind,
      maxBytes: limits.treeBytes,
      keepModes: false,
      signal,
    }).catch((error) => {
      throw error instanceof ArchiveRefused ? new RecipeFault(error.message) : error;
    });
  }
  const folders = new Set<string>();
  let newest = FIXED_EPOCH;
  for await (const { path, stats } of walkUntrusted(destination)) {
    if (stats.isDirectory()) folders.add(path);
    if (stats.isFile()) newest = Math.max(newest, Math.floor(stats.mtimeMs / 1000));
  }
  const sourceFolder = await findSourceFolder(job, folders);

  const others = sources.filter((source) => !isArchive(source)).map(({ file }) => file);
  if (others.length > 0) {
    const script = `for file; do cp --remove-destination "$FETCHED/$file" "./$file"; touch -d @${newest} "./$file"; done`;
    const complaint = await runOnSources(job, script, others);
    if (complaint) throw new RecipeFault(`The sources could not be copied (${complaint}).`);
  }
  return { sourceFolder, sourceDateEpoch: newest };
}

async function findSourceFolder({ recipe, buildFolder }: SourceJob, folders: Set<string>): Promise<string> {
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
  // With files beside it, the only folder is a part of an archive that has no top folder.
  const [only, another] = (await readdir(buildFolder)).filter((name) => !name.startsWith("."));
  return only !== undefined && another === undefined && folders.has(only) ? only : ".";
}

/** In the recipe's order. Returns how many there were. */
export async function applyPatches(
  job: SourceJob,
  sources: FetchedSource[],
  sourceFolder: string,
): Promise<number> {
  const script = `cd "./$1"
apply() { patch --batch --forward --no-backup-if-mismatch --input "$FETCHED/$name" "$@"; }
name=$2
if ! apply -p1 --dry-run >/dev/null 2>&1 && apply -p0 --dry-run >/dev/null 2>&1; then apply -p0; else apply -p1; fi`;
  const patches = sources.filter(isPatch);
  for (const { file } of patches) {
    job.log(`Applying ${file}\n`);
    const complaint = await runOnSources(job, script, [sourceFolder, file]);
    if (complaint)
      throw new RecipeFault(`The patch ${file} does not apply (${complaint}): update or drop it.`);
  }
  return patches.length;
}

/** Runs a script in the build folder, in a sandbox, since an archive may have put links there. Returns its complaint. */
async function runOnSources(job: SourceJob, script: string, args: string[]): Promise<string | undefined> {
  const { sandbox: kind, limits, signal, log } = job;
  const mounts = [
    { source: job.buildFolder, target: BUILD_FOLDER, writable: true },
    { source: job.fetchFolder, target: FETCHED_FOLDER },
  ];
  const sandbox = await openSandbox({ kind, mounts, network: false, environment: { LC_ALL: "C" }, limits });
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
