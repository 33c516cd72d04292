import { randomUUID } from "node:crypto";
import type { Stats } from "node:fs";
import { access, constants, readdir, readlink } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { PARTIAL_PREFIX } from "../../lib/system/files.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import { isSetting, type ManifestEntry } from "../meta.ts";
import type { Creation, Steps } from "./journal.ts";
import { type Claim, claimsOf, type FileSet } from "./ownership.ts";
import type { Refusal } from "./resolve.ts";
import { inspect, parentsOf } from "./root.ts";

export interface Layout {
  creations: Creation[];
  steps: Steps;
  notes: string[];
}

/**
 * Plans the file operations that take the root from the old files to the new, without writing anything. The
 * caller has checked that the file sets do not collide.
 */
export async function planLayout(
  root: string,
  { staying, leaving, arriving }: Record<"staying" | "leaving" | "arriving", FileSet[]>,
): Promise<Layout | Refusal> {
  const wanted = claimsOf(arriving).claims;
  const planner = new Planner(root, claimsOf(leaving).claims, claimsOf(staying).claims, wanted);
  // Sorted, a folder comes before what is in it.
  for (const [, claim] of [...wanted].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const obstacle = await planner.place(claim);
    if (obstacle === undefined) continue;
    const { entry, fileSet } = claim;
    const name = fileSet.owner?.name ?? "the client";
    return {
      refused: `${join(root, entry.path)} is in the way of ${name}: ${obstacle}. Move it away first.`,
      culprit: fileSet.owner,
    };
  }
  await planner.removeUnwanted();
  return planner.layout;
}

class Planner {
  readonly layout: Layout = {
    creations: [],
    steps: { clear: [], moves: [], remove: [], modes: [] },
    notes: [],
  };
  /** For each new folder, the temporary path at which it is filled before being renamed into place. */
  readonly #assembled = new Map<string, string>();

  constructor(
    private readonly root: string,
    private readonly old: Map<string, Claim>,
    private readonly staying: Map<string, Claim>,
    private readonly wanted: Map<string, Claim>,
  ) {}

  /** Returns what is wrong with the path, if it cannot be used. */
  async place(claim: Claim): Promise<string | undefined> {
    const { path, type } = claim.entry;
    const found = this.#assembled.has(dirname(path)) ? undefined : await inspect(this.root, path);
    if (found?.isDirectory() && type === "directory") return void this.#keepFolder(claim.entry, found);
    if (found && !found.isDirectory() && isSettingClaim(claim)) {
      if (!this.#isOurs(path, found)) return this.#keepSetting(claim, found, "no package put there");
      if (await this.#isEditedSetting(path, found)) return this.#keepSetting(claim, found, "was edited");
    }
    if (found && !this.#isOurs(path, found)) {
      return found.isSymbolicLink() && type === "directory"
        ? "it is a link, and nothing is installed through links"
        : "no package put it there";
    }
    if (found && (found.isDirectory() || type === "directory")) {
      const unownedPath = await this.#clear(path, found);
      if (unownedPath !== undefined)
        return `that would lose /${unownedPath}, which is not as any package left it`;
    }
    this.#create(claim, path);
    return undefined;
  }

  async removeUnwanted(): Promise<void> {
    const { wanted } = this;
    const { steps, notes } = this.layout;
    for (const path of [...this.old.keys()].sort().reverse()) {
      if (wanted.has(path) || this.staying.has(path)) continue;
      // What is below a folder that becomes a file or link is cleared with it.
      if (parentsOf(path).some((parent) => (wanted.get(parent)?.entry.type ?? "directory") !== "directory"))
        continue;
      const found = await inspect(this.root, path);
      if (!found || !this.#isOurs(path, found)) continue;
      if (await this.#isEditedSetting(path, found)) notes.push(`Kept /${path}, which was edited.`);
      else steps.remove.push({ path, isFolder: found.isDirectory() });
    }
    // A committed transaction cannot be undone, so check now that the deletions will be permitted.
    const files = [...steps.clear, ...steps.remove.filter(({ isFolder }) => !isFolder)];
    for (const folder of new Set(files.map(({ path }) => dirname(path)))) {
      await access(join(this.root, folder), constants.W_OK);
    }
  }

  #isOurs(path: string, found: Stats): boolean {
    const type = this.old.get(path)?.entry.type;
    return type !== undefined && found.isDirectory() === (type === "directory");
  }

  async #isEditedSetting(path: string, found: Stats): Promise<boolean> {
    const old = this.old.get(path);
    return old !== undefined && isSettingClaim(old) && !(await this.#matches(old.entry, found));
  }

  async #matches(entry: ManifestEntry, found: Stats): Promise<boolean> {
    const path = join(this.root, entry.path);
    if (entry.type === "link") return found.isSymbolicLink() && (await readlink(path)) === entry.target;
    return entry.type === "file" && found.isFile() && (await sha256OfFile(path)) === entry.sha256;
  }

  /** Leaves the admin's file in place, and puts the package's beside it if that has anything new to say. */
  async #keepSetting(claim: Claim, found: Stats, which: string): Promise<string | undefined> {
    const { entry } = claim;
    const old = this.old.get(entry.path)?.entry;
    if ((old && haveSameContents(old, entry)) || (await this.#matches(entry, found))) return undefined;
    const beside = `${entry.path}.new`;
    const isClaimed = this.staying.has(beside) || this.wanted.has(beside);
    if (isClaimed || (await inspect(this.root, beside))?.isDirectory())
      return `it is not the package's version, and /${beside} is not free for that`;
    this.layout.notes.push(`Kept /${entry.path}, which ${which}. The package's version is /${beside}.`);
    this.#create(claim, beside);
    return undefined;
  }

  /** Plans a mode change for an existing folder, unless a package that stays installed shares the folder. */
  #keepFolder({ path, mode }: ManifestEntry, found: Stats): void {
    const old = this.old.get(path)?.entry;
    const isOwner = [0, found.uid].includes(process.getuid?.() ?? 0);
    if (old && old.mode !== mode && isOwner && !this.staying.has(path))
      this.layout.steps.modes.push({ path, mode });
  }

  /** Plans to delete `path` and all below it. Returns the first path that is not the client's to delete. */
  async #clear(path: string, found: Stats): Promise<string | undefined> {
    if (!this.#isOurs(path, found) || (await this.#isEditedSetting(path, found))) return path;
    for (const name of found.isDirectory() ? await readdir(join(this.root, path)) : []) {
      const child = await inspect(this.root, `${path}/${name}`);
      const unownedPath = child ? await this.#clear(`${path}/${name}`, child) : `${path}/${name}`;
      if (unownedPath !== undefined) return unownedPath;
    }
    this.layout.steps.clear.push({ path, isFolder: found.isDirectory() });
    return undefined;
  }

  #create({ entry, fileSet }: Claim, path: string): void {
    const parent = this.#assembled.get(dirname(path));
    const at = parent ? join(parent, basename(path)) : join(dirname(path), PARTIAL_PREFIX + randomUUID());
    if (!parent) this.layout.steps.moves.push({ from: at, to: path });
    if (entry.type === "directory") this.#assembled.set(path, at);
    this.layout.creations.push({ entry, at, staged: fileSet.staged?.get(entry.path) });
  }
}

function isSettingClaim({ entry, fileSet }: Claim): boolean {
  return entry.type !== "directory" && isSetting(entry.path, fileSet.owner?.slot ?? "/");
}

function haveSameContents(a: ManifestEntry, b: ManifestEntry): boolean {
  if (a.type === "link") return b.type === "link" && a.target === b.target;
  return a.type === "file" && b.type === "file" && a.sha256 === b.sha256;
}
