import { posix } from "node:path";
import { quote } from "../../lib/system/shell-words.ts";
import { found } from "../coordinator/refusal.ts";
import type { Build } from "../store/builds.ts";
import { purposeOf } from "../store/runs.ts";
import type { Services } from "./app-types.ts";
import type { RepeatView } from "./schemas/dashboard.ts";

/** The shell commands that reproduce a build and its dependencies in a clone of the recipe repository. */
export function repeatOf({ store, views }: Services, build: Build): RepeatView {
  const run = found(store.runs.get(build.run), `run ${build.run}`);
  const inputs = build.inputs.flatMap((input) => store.builds.get(input.build) ?? []);
  // A retest has the build that it tests among its inputs.
  const builds = build.kind === "retest" ? inputs : [...inputs, build];
  // A trial's commit exists only on this server, so the commands recreate it by running `bump` on its base commit.
  const tried = builds.find(({ recipe }) => recipe === purposeOf(run.group).trial);
  const start = purposeOf(run.group).trial === null ? run.commit : (run.base ?? run.commit);
  const base = purposeOf(run.group).pullRequest === null ? null : run.base;
  const commands = [
    ["git", "fetch", "origin", start],
    ["git", "checkout", start],
    ...(base
      ? [
          ["git", "fetch", "origin", base],
          ["git", "merge", "--no-edit", base],
        ]
      : []),
    ...(tried ? [["webhooksd", "bump", pathOf(tried), tried.version]] : []),
    ["webhooksd", "build", ...builds.map(pathOf), "--arch", build.arch, "--out", "out"],
  ];
  return { ...views.commit(run), commands: commands.map((words) => words.map(quote).join(" ")) };
}

/** The recipe's path as a command's argument, with `./` in front if it could be mistaken for an option. */
function pathOf({ file }: Build): string {
  const path = file.endsWith("/recipe.spec") ? posix.dirname(file) : file;
  return path.startsWith("-") ? `./${path}` : path;
}
