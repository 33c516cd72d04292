import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { UserError } from "../system/errors.ts";
import { writeFileAtomically } from "../system/files.ts";
import { git } from "./git.ts";

export interface Comparison {
  /** A git directory that has both `base` and `commit`. */
  folder: string;
  /** The commit to compare with. Undefined if there is none, as in a repository with only one commit. */
  base: { commit: string; name: string } | undefined;
  /** A temporary commit of the work tree, uncommitted changes included. */
  commit: string;
}

/**
 * Commits a checkout's work tree in a temporary repository, leaving the checkout untouched, and calls `use`
 * with that commit and a base to compare it with. The base is `baseName` if given, else the upstream branch,
 * else HEAD if there are uncommitted changes, else HEAD's parent.
 */
export async function withWorkTree<Result>(
  path: string,
  baseName: string | undefined,
  use: (comparison: Comparison) => Promise<Result>,
): Promise<Result> {
  const revParse = async (...args: string[]) => {
    const { failed, stdout } = await execa("git", ["-C", path, "rev-parse", ...args], { reject: false });
    return failed ? undefined : stdout;
  };
  const resolve = (name: string) => revParse("--verify", "--end-of-options", `${name}^{commit}`);
  const top = await revParse("--show-toplevel");
  if (top === undefined)
    throw new UserError(`${path} is not in a git checkout. Name the folder of your recipe repository.`);

  const folder = await mkdtemp(join(tmpdir(), "webhooksd-plan-"));
  try {
    await git(folder, [
      "init",
      "--quiet",
      "--bare",
      "--template=",
      `--object-format=${await revParse("--show-object-format")}`,
    ]);
    await writeFileAtomically(
      join(folder, "objects/info/alternates"),
      `${await revParse("--path-format=absolute", "--git-path", "objects")}\n`,
    );
    const head = await resolve("HEAD");
    const tree = await writeTree(folder, top, head);
    const settings = { "user.name": "webhooksd", "user.email": "webhooksd@localhost" };
    const commit = (
      await git(folder, ["commit-tree", "--no-gpg-sign", "-m", "Work tree", tree], { settings })
    )
      .toString()
      .trim();

    const isClean = tree === (await revParse("--verify", "HEAD^{tree}"));
    for (const name of baseName ? [baseName] : ["@{upstream}", isClean ? "HEAD~1" : "HEAD"]) {
      const base = await resolve(name);
      if (base) return await use({ folder, commit, base: { commit: base, name } });
    }
    if (baseName)
      throw new UserError(`${top} has no commit ${baseName}. Give --base a branch, tag or commit.`);
    return await use({ folder, commit, base: undefined });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function writeTree(folder: string, top: string, head: string | undefined): Promise<string> {
  // Start from HEAD's tree, or `git add` would leave out tracked files that .gitignore matches.
  if (head) await git(folder, ["read-tree", head]);
  await git(folder, ["-C", top, "--work-tree", top, "add", "--all"]);
  return (await git(folder, ["write-tree"])).toString().trim();
}
