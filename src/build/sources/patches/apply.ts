import { randomUUID } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { lstatIfPresent } from "../../../lib/system/files.ts";
import { shorten } from "../../../lib/system/printable.ts";
import { openUntrusted } from "../../../lib/system/untrusted.ts";
import { describeBytes, listInWords } from "../../../lib/system/words.ts";
import { RecipeFault } from "../../fault.ts";
import type { SourceJob } from "../job.ts";
import { type Diff, readDiffs } from "./diff.ts";
import type { Patch } from "./find.ts";
import { readDecompressed, runOnSources } from "./tools.ts";

const MOST_PATCH_BYTES = 256 * 2 ** 20;
/** How much of a file is read to learn its line endings. */
const SAMPLE_BYTES = 64 * 2 ** 10;

const FITS_REVERSED = "The files seem to have this change already.";

// The arguments of these scripts are the source folder, -R or nothing, and the levels to try, the likeliest first.
const GNU_PATCH = `cd "./$1"; reverse=$2; shift 2
apply() { patch --batch --forward --no-backup-if-mismatch $reverse -i "$FILE" "$@"; }
if [ -z "$reverse" ] && patch --force -R -F0 --dry-run -p"$1" -i "$FILE" >/dev/null 2>&1; then echo "${FITS_REVERSED}"; fi
if [ $# -gt 1 ]; then
  for fuzz in 0 2; do
    for level; do
      if apply -p"$level" -F$fuzz --dry-run >/dev/null 2>&1; then apply -p"$level"; exit; fi
    done
  done
fi
apply -p"$1"`;
const EXACT_PATCH = `cd "./$1"
for mode in --dry-run --no-backup-if-mismatch; do patch --batch --forward -F0 $mode $2 -p"$3" -i "$FILE"; done`;
// git checks a binary hunk against the file's object id, so its empty repository must use the patch's hash.
const GIT_APPLY = `cd "./$1"
export GIT_CONFIG_NOSYSTEM=1 GIT_CONFIG_GLOBAL=/dev/null GIT_DIR="$(mktemp -d)" GIT_WORK_TREE="$PWD"
trap 'rm -r "$GIT_DIR"' EXIT
if grep -Eq '^index [0-9a-f]{64}' "$FILE"; then format=sha256; else format=sha1; fi
git init --quiet --template= --object-format=$format
git apply --verbose --whitespace=nowarn $2 -p"$3" "$FILE"`;

/** Applies the patches in order. */
export async function applyPatches(job: SourceJob, patches: Patch[], sourceFolder: string): Promise<void> {
  for (const patch of patches) {
    const diffs = await diffsOf(job, patch);
    for (const [at, diff] of diffs.entries()) {
      const name = diffs.length > 1 ? `${patch.name} (${at + 1} of ${diffs.length})` : patch.name;
      await applyDiff(job, { ...patch, name }, diff, sourceFolder);
    }
  }
}

/** Applies or undoes a patch if every hunk fits with no fuzz. Otherwise it changes nothing, and returns false. */
export async function applyExactly(
  job: SourceJob,
  patch: Patch,
  sourceFolder: string,
  { undo = false } = {},
): Promise<boolean> {
  const diffs = await diffsOf(job, patch);
  if (diffs.some(({ changes, ignored }) => changes.length === 0 || ignored.length > 0)) return false;
  const fits = async (diff: Diff, isUndone: boolean): Promise<boolean> => {
    const { levels, samples } = await placeOf(job, patch, diff, sourceFolder);
    const complaint = await runOnSources(job, {
      text: diff.isBinary ? GIT_APPLY : EXACT_PATCH,
      file: await writeDiff(job, diff, samples),
      args: [sourceFolder, isUndone === Boolean(patch.isReversed) ? "" : "-R", String(levels[0])],
      onOutput() {},
    });
    return complaint === undefined;
  };
  const done: Diff[] = [];
  for (const diff of undo ? diffs.toReversed() : diffs) {
    if (!(await fits(diff, undo))) {
      for (const earlier of done.toReversed()) await fits(earlier, !undo);
      return false;
    }
    done.push(diff);
  }
  return true;
}

async function diffsOf(job: SourceJob, patch: Patch): Promise<Diff[]> {
  const bytes = await readDecompressed(job, patch.path, MOST_PATCH_BYTES + 1);
  if (!bytes)
    throw new RecipeFault(`The patch ${patch.name} cannot be decompressed: replace it with a whole copy.`);
  if (bytes.length > MOST_PATCH_BYTES)
    throw new RecipeFault(
      `The patch ${patch.name} is larger than ${describeBytes(MOST_PATCH_BYTES)}: divide it.`,
    );
  const diffs = readDiffs(bytes);
  if (diffs.every(({ lines }) => lines.every((line) => line.trim() === ""))) throw noDiff(patch);
  return diffs;
}

/** The levels to try, the likeliest first, and the starts of the diff's files at that level. */
async function placeOf(job: SourceJob, { level }: Patch, diff: Diff, sourceFolder: string) {
  const tree = new Tree(job.buildFolder, sourceFolder);
  const levels = level === undefined ? await likelyLevels(diff, tree) : [level];
  return { levels, samples: await tree.samples(diff, levels[0] ?? 1) };
}

async function writeDiff(job: SourceJob, diff: Diff, samples: (string | undefined)[]): Promise<string> {
  const file = join(job.fetchFolder, `.diff-${randomUUID()}`);
  await writeFile(file, `${withLineEndingsOf(samples, diff).join("\n")}\n`, "latin1");
  return file;
}

async function applyDiff(job: SourceJob, patch: Patch, diff: Diff, sourceFolder: string): Promise<void> {
  const { name } = patch;
  const { levels, samples } = await placeOf(job, patch, diff, sourceFolder);
  if (patch.isGuess && !samples.some((sample) => sample !== undefined) && !onlyAdds(diff)) {
    job.warn(
      "unused-source",
      `${name} looks like a patch, but the sources have none of its files, so it was not applied: correct dirname, or drop it from sources.`,
    );
    return;
  }

  job.log(`Applying ${name}\n`);
  const file = await writeDiff(job, diff, samples);
  let said = "";
  const complaint = await runOnSources(job, {
    text: diff.isBinary ? GIT_APPLY : GNU_PATCH,
    file,
    args: [sourceFolder, patch.isReversed ? "-R" : "", ...levels.map(String)],
    onOutput(chunk) {
      job.log(chunk);
      said += chunk;
    },
  });
  if (complaint) throw faultOf(patch, said, complaint);

  const fuzzed = filesWith(/^Hunk #\d+ succeeded .*with fuzz/, said);
  if (fuzzed.length > 0)
    job.warn(
      "patch-fuzz",
      `${name} applied to ${listInWords(fuzzed)} only with fuzz, so it may have changed the wrong place: check the result, and refresh the patch.`,
    );
  const moved = said.includes(FITS_REVERSED) ? filesWith(/^Hunk #\d+ succeeded .*offset/, said) : [];
  if (moved.length > 0)
    job.warn(
      "patch-fuzz",
      `${name} seems to be applied already, and changed another place in ${listInWords(moved)}: check the result, and drop the patch.`,
    );
  for (const at of diff.ignored) {
    const line = shorten(diff.lines[at]?.trim() ?? "", 120);
    const mend = line.startsWith("Binary")
      ? "make it with git diff --binary"
      : "correct the line counts of the hunk before it";
    job.warn("partial-patch", `Line ${at + 1} of ${name} was not applied (${line}): ${mend}.`);
  }
}

function faultOf(patch: Patch, said: string, complaint: string): RecipeFault {
  if (said.includes("Only garbage was found")) return noDiff(patch);
  const applied = filesWith(/previously applied/, said);
  return new RecipeFault(
    applied.length > 0 || said.includes("which already exists")
      ? `The patch ${patch.name} does not apply, as it seems to be applied already${applied.length > 0 ? ` to ${listInWords(applied)}` : ""}: update or drop it.`
      : `The patch ${patch.name} does not apply (${complaint}): update or drop it.`,
  );
}

function noDiff({ name }: Patch): RecipeFault {
  return new RecipeFault(`The patch ${name} holds no diff: correct it, or drop it.`);
}

/** The files about which GNU patch said something that matches. */
function filesWith(remark: RegExp, said: string): string[] {
  const files = new Set<string>();
  let current: string | undefined;
  for (const line of said.split("\n")) {
    current = /^patching file (.*)/.exec(line)?.[1] ?? current;
    if (current && remark.test(line)) files.add(current);
  }
  return [...files];
}

function onlyAdds({ changes, lines }: Diff): boolean {
  return changes.every(({ content }) => content.every((at) => lines[at]?.startsWith("+")));
}

/** `-p1` and `-p0`, or the one that finds more of the files. */
async function likelyLevels(diff: Diff, tree: Tree): Promise<number[]> {
  const found = async (level: number) =>
    (await tree.samples(diff, level)).filter((text) => text !== undefined).length;
  const [atOne, atZero] = [await found(1), await found(0)];
  if (atOne !== atZero) return [atOne > atZero ? 1 : 0];
  // A patch that only adds files applies at either level. It means -p0 if its paths start in folders of the tree.
  const names = diff.changes.flatMap((change) => change.names);
  const startsInTree = (name: string): boolean =>
    !name.includes("/") || tree.hasFolder(name.split("/")[0] ?? "");
  return atOne === 0 && names.length > 0 && names.every(startsInTree) ? [0, 1] : [1, 0];
}

/** Gives each file's hunks that file's line endings, since editors, mail and git convert those of a patch. */
function withLineEndingsOf(samples: (string | undefined)[], { lines, changes }: Diff): string[] {
  const result = [...lines];
  for (const [index, { content }] of changes.entries()) {
    const sample = samples[index] ?? "";
    const [hasCrlf, hasLf] = [sample.includes("\r\n"), /(^|[^\r])\n/.test(sample)];
    const old = content.filter((at) => !lines[at]?.startsWith("+") && !lines[at + 1]?.startsWith("\\"));
    const fitsAlready = old.length === 0 || old.some((at) => lines[at]?.endsWith("\r") === hasCrlf);
    if (hasCrlf === hasLf || fitsAlready) continue;
    for (const at of content) {
      if (!lines[at + 1]?.startsWith("\\"))
        result[at] = (lines[at]?.replace(/\r$/, "") || " ") + (hasCrlf ? "\r" : "");
    }
  }
  return result;
}

/** The unpacked sources, read without following links. */
class Tree {
  readonly #buildFolder: string;
  readonly #sourceFolder: string;

  constructor(buildFolder: string, sourceFolder: string) {
    this.#buildFolder = buildFolder;
    this.#sourceFolder = sourceFolder;
  }

  hasFolder(name: string): boolean {
    // `a` and `b` are the prefixes of git's diffs, even if the tree has such folders.
    return (
      !/^(a|b|\.\.|)$/.test(name) &&
      Boolean(lstatIfPresent(join(this.#buildFolder, this.#sourceFolder, name))?.isDirectory())
    );
  }

  /** For each of the diff's files, its start, or undefined if the tree has no such file at this level. */
  async samples({ changes }: Diff, level: number): Promise<(string | undefined)[]> {
    const samples = [];
    for (const { names } of changes) {
      let sample: string | undefined;
      for (const name of names) sample ??= await this.#startOf(name.split(/\/+/).slice(level).join("/"));
      samples.push(sample);
    }
    return samples;
  }

  async #startOf(path: string): Promise<string | undefined> {
    const file = await openUntrusted(this.#buildFolder, `${this.#sourceFolder}/${path}`);
    const read = await file?.read(Buffer.allocUnsafe(SAMPLE_BYTES)).finally(() => file.close());
    return read?.buffer.toString("latin1", 0, read.bytesRead);
  }
}
