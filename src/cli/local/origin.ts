import { realpath } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { execa } from "execa";
import type { BuildOutcome } from "../../build/types.ts";
import { sha256OfFile } from "../../lib/system/hash.ts";
import type { Recipe } from "../../recipe/model.ts";
import type { Origin } from "../../repository/provenance/origin.ts";

/**
 * The provenance of a local build.
 * It names no time and no path of this machine, so it is as reproducible as the package.
 */
export async function originOf(
  recipeFile: string,
  { sources }: Recipe,
  { materials }: BuildOutcome,
): Promise<Origin> {
  const path = await realpath(recipeFile);
  const file = basename(path);
  const beside = sources.filter(({ kind }) => kind === "local").map(({ url }) => url.reveal());
  const checkout = await committedIn(dirname(path), [file, ...beside]);
  const recipe = {
    file: (checkout?.prefix ?? "") + file,
    commit: checkout?.commit,
    sha256: await sha256OfFile(path),
  };
  return { builder: "local", recipe, materials };
}

/** The commit that is checked out, if it has these files as they are now. */
async function committedIn(
  folder: string,
  files: string[],
): Promise<{ commit: string; prefix: string } | undefined> {
  const [prefix = "", commit, ...committed] =
    (await askGit(folder, "rev-parse", "--show-prefix", "HEAD", ...files.map((file) => `HEAD:./${file}`))) ??
    [];
  if (!commit) return undefined;
  const present = await askGit(folder, "hash-object", "--no-filters", "--", ...files);
  return present?.join() === committed.join() ? { commit, prefix } : undefined;
}

/** The branch that is checked out, or else the commit. Undefined outside a checkout. */
export async function branchIn(folder: string): Promise<string | undefined> {
  const [commit, ref] = (await askGit(folder, "rev-parse", "HEAD", "--symbolic-full-name", "HEAD")) ?? [];
  return ref === "HEAD" ? commit : ref;
}

/** The folder is untrusted, and `git status` would run the filters that its configuration names. */
async function askGit(folder: string, ...args: string[]): Promise<string[] | undefined> {
  const { failed, stdout } = await execa("git", args, {
    cwd: folder,
    env: { GIT_ALLOW_PROTOCOL: "" },
    reject: false,
  });
  return failed ? undefined : stdout.split("\n");
}
