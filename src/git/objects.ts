import { git } from "./git.ts";

export interface TreeEntry {
  mode: string;
  id: string;
  path: string;
}

/** Reads commits, trees and files from a git directory. */
export class GitObjects {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  async describe(commit: string): Promise<{ tree: string; committer: string; subject: string }> {
    const output = await git(this.#folder, [
      "log",
      "-1",
      "--no-show-signature",
      "--format=%T%n%ce%n%s",
      commit,
      "--",
    ]);
    const [tree = "", committer = "", subject = ""] = output.toString().split("\n");
    return { tree, committer, subject: subject.slice(0, 200) };
  }

  async has(commit: string): Promise<boolean> {
    const output = await git(this.#folder, ["cat-file", "--batch-check=%(objecttype)"], {
      input: lines([commit]),
    });
    return output.toString() === "commit\n";
  }

  /** Undefined if they share no history. */
  async mergeBase(one: string, other: string): Promise<string | undefined> {
    const output = await git(this.#folder, ["merge-base", one, other], { alsoSucceedsWith: 1 });
    return output.toString().trim() || undefined;
  }

  readFile(commit: string, path: string): Promise<Buffer> {
    return git(this.#folder, ["cat-file", "blob", `${commit}:${path}`]);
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
}

function lines(items: string[]): string {
  return items.map((item) => `${item}\n`).join("");
}
