import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { writeFiles } from "./scratch.ts";

/** A git repository of recipes, with a work tree. */
export function recipeRepository(folder, initFlags = []) {
  mkdirSync(folder, { recursive: true });
  const identity = [
    "-c",
    "user.name=Test",
    "-c",
    "user.email=test@example.org",
    "-c",
    "commit.gpgsign=false",
  ];
  const git = (...args) =>
    execFileSync("git", [...identity, ...args], { cwd: folder, encoding: "utf8" }).trim();
  git("init", "--quiet", "--initial-branch=main", ...initFlags);
  return {
    folder,
    git,
    /** A content of null deletes that file or folder. Returns the new commit. */
    commit(files, message = "Change recipes") {
      for (const [name, content] of Object.entries(files)) {
        if (content === null) rmSync(join(folder, name), { recursive: true });
        else writeFiles(folder, { [name]: content });
      }
      git("add", "--all");
      git("commit", "--quiet", "--allow-empty", "-m", message);
      return git("rev-parse", "HEAD");
    },
  };
}
