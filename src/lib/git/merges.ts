import { messageOf } from "../system/errors.ts";
import { git, identityOf } from "./git.ts";

export type Merge =
  | { kind: "clean"; commit: string; tree: string }
  /** `paths` is empty if the commits share no history, and for a few rare conflicts between folders. */
  | { kind: "conflict"; paths: string[] }
  /** Git before 2.38 cannot merge without a work tree. */
  | { kind: "unsupported" };

/** With a fixed author and date, the same merge always gives the same commit. */
const SCRATCH_IDENTITY = identityOf({ NAME: "merge", EMAIL: "merge@localhost", DATE: "@0 +0000" });

/** Merges in a bare repository. No ref points to the commits that it makes, so `git gc` removes them in time. */
export class Merges {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** `head` merged into `tip`, as a forge would do it. */
  async merge(tip: string, head: string): Promise<Merge> {
    let output: Buffer;
    try {
      const args = ["merge-tree", "--write-tree", "--name-only", "-z", tip, head];
      output = await git(this.#folder, args, { alsoSucceedsWith: 1 });
    } catch (error) {
      if (messageOf(error).includes("usage: git merge-tree")) return { kind: "unsupported" };
      if (messageOf(error).includes("unrelated histories")) return { kind: "conflict", paths: [] };
      throw error;
    }
    // Git prints the tree. After a conflict it goes on with the paths, an empty field, and its messages.
    const [tree, ...rest] = output.toString().split("\0").slice(0, -1);
    if (!tree) throw new Error(`git cannot merge ${head} into ${tip}.`);
    if (rest.length > 0) return { kind: "conflict", paths: rest.slice(0, rest.indexOf("")) };
    return { kind: "clean", tree, commit: await this.#commit(tree, [tip, head]) };
  }

  /** `onto` with only the change that `commit` made to its parent, whatever history the two share. */
  async cherryPick(commit: string, onto: string): Promise<Merge> {
    // Git before 2.40 cannot be told the merge base, so `onto` is first made a sibling of `commit`.
    return this.merge(await this.#commit(`${onto}^{tree}`, [`${commit}^`]), commit);
  }

  async #commit(tree: string, parents: string[]): Promise<string> {
    const args = ["commit-tree", "--no-gpg-sign", ...parents.flatMap((parent) => ["-p", parent]), tree];
    const output = await git(this.#folder, args, { input: "Merge\n", environment: SCRATCH_IDENTITY });
    return output.toString().trim();
  }
}
