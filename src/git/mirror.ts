import { mkdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { exists, writeFileAtomically } from "../system/files.ts";
import { git } from "./git.ts";
import type { Remote } from "./remote.ts";

export interface TreeEntry {
  mode: string;
  id: string;
  path: string;
}

const FETCH_SETTINGS = {
  "core.fsync": "committed",
  "gc.autoDetach": "false",
  "http.lowSpeedLimit": "1",
  "http.lowSpeedTime": "60",
};

/** A recipe's `.gitattributes` must not make what is built differ from the tree that names it. */
const ATTRIBUTES = "* -export-ignore -export-subst -text -ident -filter -working-tree-encoding\n";

/** A bare copy of a recipe repository. Only one fetch may run on it at a time. */
export class Mirror {
  readonly #folder: string;
  readonly #remote: Remote;

  constructor(folder: string, remote: Remote) {
    this.#folder = folder;
    this.#remote = remote;
  }

  /** Returns the commit that the remote's `ref` is at. */
  async fetch(ref: string, signal?: AbortSignal): Promise<string> {
    const options = { settings: { ...FETCH_SETTINGS, ...this.#remote.settings }, signal };
    const attributes = join(this.#folder, "info", "attributes");
    if (!(await exists(attributes))) {
      const listing = await git(this.#folder, ["ls-remote", "--", this.#remote.url, ref], options);
      if (listing.length === 0) throw new Error(`it has no ${ref}`);
      await this.#create(listing.indexOf("\t") === 64 ? "sha256" : "sha1");
      await writeFileAtomically(attributes, ATTRIBUTES);
    }
    // A fetch that was killed leaves its lock behind.
    await rm(join(this.#folder, `${ref}.lock`), { force: true });
    const flags = ["--quiet", "--no-tags", "--no-write-fetch-head"];
    await git(this.#folder, ["fetch", ...flags, "--", this.#remote.url, `+${ref}:${ref}`], options);
    return (await git(this.#folder, ["rev-parse", "--verify", `${ref}^{commit}`])).toString().trim();
  }

  async describe(commit: string): Promise<{ tree: string; subject: string }> {
    const output = await git(this.#folder, [
      "log",
      "-1",
      "--no-show-signature",
      "--format=%T%n%s",
      commit,
      "--",
    ]);
    const [tree = "", subject = ""] = output.toString().split("\n");
    return { tree, subject: subject.slice(0, 200) };
  }

  /** Every file and folder, at any depth. */
  async list(tree: string): Promise<TreeEntry[]> {
    const output = await git(this.#folder, ["ls-tree", "-r", "-t", "-z", tree]);
    return output
      .toString()
      .split("\0")
      .slice(0, -1)
      .map((line) => {
        const tab = line.indexOf("\t");
        const [mode = "", , id = ""] = line.slice(0, tab).split(" ");
        return { mode, id, path: line.slice(tab + 1) };
      });
  }

  /** By id. Blobs past `mostBytes` are left out, unread. */
  async readBlobs(ids: string[], mostBytes: number): Promise<Map<string, Buffer>> {
    const blobs = new Map<string, Buffer>();
    if (ids.length === 0) return blobs;
    const sizes = await git(this.#folder, ["cat-file", "--batch-check=%(objectsize)"], { input: lines(ids) });
    const wanted = sizes
      .toString()
      .split("\n")
      .map((size, at) => ({ id: ids[at] ?? "", size: Number(size) }))
      .filter(({ id, size }) => id !== "" && size <= mostBytes);
    const output = await git(this.#folder, ["cat-file", "--batch=-"], {
      input: lines(wanted.map(({ id }) => id)),
    });
    let offset = 0;
    for (const { id, size } of wanted) {
      const start = offset + "-\n".length;
      blobs.set(id, output.subarray(start, start + size));
      offset = start + size + "\n".length;
    }
    return blobs;
  }

  archive(tree: string): Promise<Buffer> {
    return git(this.#folder, ["archive", "--format=tar", tree], { settings: { "tar.umask": "022" } });
  }

  async #create(objectFormat: string): Promise<void> {
    await rm(this.#folder, { recursive: true, force: true });
    await mkdir(dirname(this.#folder), { recursive: true });
    await git(this.#folder, ["init", "--quiet", "--bare", "--template=", `--object-format=${objectFormat}`]);
  }
}

function lines(items: string[]): string {
  return items.map((item) => `${item}\n`).join("");
}
