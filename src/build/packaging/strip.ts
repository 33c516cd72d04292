import type { ElfTarget } from "../../lib/elf/header.ts";
import { sameTarget } from "../../lib/elf/targets.ts";
import { quote } from "../../lib/system/shell-words.ts";
import { count } from "../../lib/system/words.ts";
import { STAGING_FOLDER } from "../../recipe/model.ts";
import { missingFromBase } from "../base/missing-tools.ts";
import { HostFault, RecipeFault } from "../fault.ts";
import { baseSystemOf } from "./base-system.ts";
import type { PackagingJob } from "./job.ts";
import { scanStaging } from "./scan.ts";
import { normalised, type StagedEntry } from "./tree.ts";

const NO_TOOL = 127;

/**
 * Arguments: the tool, then an option, a mode and a path for each file.
 * The result is copied over the file, which keeps its hard links and works in a read-only folder. Writing
 * clears the setuid bit, which the checks must see. A mere warning counts as a refusal: strip exits 0 after
 * ruining the index of a library that was compiled with -flto.
 */
const SCRIPT = `
tool=$1; shift
command -v "$tool" >/dev/null || exit ${NO_TOOL}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
while [ $# -gt 0 ]; do
  [ -f "$3" ] || { printf 'Not stripped: %s is in a closed folder\\n' "$3"; shift 3; continue; }
  [ -r "$3" ] && [ -w "$3" ] && locked= || { locked=yes; chmod u+rw "$3"; }
  if said=$(LC_ALL=C "$tool" -D "$1" -o "$scratch/file" "$3" 2>&1) && [ -z "$said" ]; then
    cat "$scratch/file" >"$3"
  else
    case $said in *"No space left"* | *"quota exceeded"*) printf '%s\\n' "$said"; exit 1; esac
    printf 'Not stripped: %s\\n%s\\n' "$3" "$said"
  fi
  if [ -n "$locked" ] || [ \${#2} -gt 3 ]; then chmod "$2" "$3"; fi
  shift 3
done
`;

/** Well under the kernel's limit on a command line, and bubblewrap's on the number of arguments. */
const BATCH_BYTES = 100_000;
const BYTES_PER_FILE = 64;

/** Debugging data that a recipe keeps apart on purpose. */
const DEBUG_FILE = /\/lib\/debug\/|\.debug$/;

export async function stripFiles(job: PackagingJob): Promise<void> {
  if (!job.recipe.strip) return;
  const { target } = await baseSystemOf(job.settings, normalised(job.recipe.prefix));
  const staging = job.sandbox.pathOf(STAGING_FOLDER);
  const files = [...(await scanStaging(job)).values()].flatMap((entry) => {
    const option = optionFor(entry, target);
    return option ? [[option, entry.mode.toString(8), staging + entry.path]] : [];
  });
  job.log(`Stripping ${count(files.length, "file")}.\n`);
  for (const batch of batchesOf(files)) await strip(job, batch);
}

function optionFor(entry: StagedEntry, target: ElfTarget | undefined): string | undefined {
  if (entry.type !== "file" || DEBUG_FILE.test(entry.path) || entry.path.includes("/lib/firmware/"))
    return undefined;
  const { elf, archive } = entry;
  const isNative = (each: ElfTarget): boolean => sameTarget(each, target ?? each);
  if (archive?.onlyElf && archive.targets.length > 0 && archive.targets.every(isNative))
    return "--strip-debug";
  if (!elf?.rewritable || elf.type === "other" || !isNative(elf.target)) return undefined;
  // Object files will be linked later, so they keep their symbols.
  return elf.type === "object" ? "--strip-debug" : "--strip-unneeded";
}

function* batchesOf(files: string[][]): Generator<string[]> {
  let batch: string[] = [];
  let bytes = 0;
  for (const file of files) {
    batch.push(...file);
    bytes += BYTES_PER_FILE + Buffer.byteLength(file.join(""));
    if (bytes < BATCH_BYTES) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

async function strip(job: PackagingJob, batch: string[]): Promise<void> {
  const { exitCode, exceededLimit } = await job.sandbox.run({
    script: `set -e -- ${[job.stripTool, ...batch].map(quote).join(" ")}${SCRIPT}`,
    cwd: "/",
    signal: job.signal,
    onOutput: (chunk) => job.log(chunk),
  });
  if (exceededLimit) throw new RecipeFault(exceededLimit);
  if (exitCode === NO_TOOL) {
    if (job.base) throw missingFromBase(job.stripTool, "give the recipe strip: false");
    const architecture = job.settings.architecture.name;
    throw new HostFault(`${job.stripTool} is not installed. Install the binutils for ${architecture}.`);
  }
  if (exitCode !== 0) throw new HostFault(`Stripping ended with status ${exitCode}. The log has the cause.`);
}
