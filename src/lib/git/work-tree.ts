import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { UserError } from "../system/errors.ts";
import { writeFileAtomically } from "../system/files.ts";
import { git } from "./git.ts";

export interface Comparison {
  /** A git directory that has both commits. */
  folder: string;
  /** Absent when there is nothing before. */
  base: { commit: string; name: string } | undefined;
  /** The work tree as it is, uncommitted changes included. */
  commit: string;
}

/**
 * Lends `use` a checkout's work tree as a commit, made in a scratch repository so that the checkout is not written to.
 * The base is the tracked branch if there is one, else HEAD if the work tree differs from it, else the commit before.
 */
export async function withWorkTree<Result>(
  path: string,
  baseName: string | undefined,
  use: (comparison: Comparison) => Promise<Result>,
): Promise<Result> {
  const ask = async (...args: string[]) => {
    const { failed, stdout } = await execa("git", ["-C", path, "rev-parse", ...args], { reject: false });
    return failed ? undefined : stdout;
  };
  const resolve = (name: string) => ask("--verify", "--end-of-options", `${name}^{commit}`);
  const top = await ask("--show-toplevel");
  if (top === undefined)
    throw new UserError(`${path} is not in a git checkout. Name the folder of your recipe repository.`);

  const folder = await mkdtemp(join(tmpdir(), "webhooksd-plan-"));
  try {
    await git(folder, [
      "init",
      "--quiet",
      "--bare",
      "--template=",
      `--object-format=${await ask("--show-object-format")}`,
    ]);
    await writeFileAtomically(
      join(folder, "objects/info/alternates"),
      `${await ask("--path-format=absolute", "--git-path", "objects")}\n`,
    );
    const head = await resolve("HEAD");
    const tree = await writeTree(folder, top, head);
    const settings = { "user.name": "webhooksd", "user.email": "webhooksd@localhost" };
    const commit = (
      await git(folder, ["commit-tree", "--no-gpg-sign", "-m", "Work tree", tree], { settings })
    )
      .toString()
      .trim();

    const isClean = tree === (await ask("--verify", "HEAD^{tree}"));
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
  // HEAD comes first, so that files which are tracked although ignored stay in.
  if (head) await git(folder, ["read-tree", head]);
  await git(folder, ["-C", top, "--work-tree", top, "add", "--all"]);
  return (await git(folder, ["write-tree"])).toString().trim();
}
