import { posix } from "node:path";
import { quote } from "../../lib/system/shell-words.ts";
import { found } from "../coordinator/refusal.ts";
import type { Build } from "../store/builds.ts";
import { purposeOf } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import type { RepeatView } from "./schemas/dashboard.ts";

/** The commands that make the same build, after its dependencies, in a clone of the recipes. */
export function repeatOf(store: Store, build: Build): RepeatView {
  const run = found(store.runs.get(build.run), `run ${build.run}`);
  const inputs = build.inputs?.flatMap((input) => store.builds.get(input.build) ?? []) ?? [];
  const builds = [...inputs, build];
  // A trial's commit is on this server alone, so it is made again from the commit that it started from.
  const tried = builds.find(({ recipe }) => recipe === purposeOf(run.group).trial);
  const start = purposeOf(run.group).trial === null ? run.commit : (run.base ?? run.commit);
  const commands = [
    ["git", "fetch", "origin", start],
    ["git", "checkout", start],
    ...(tried ? [["webhooksd", "bump", pathOf(tried), tried.version]] : []),
    ["webhooksd", "build", ...builds.map(pathOf), "--arch", build.arch, "--out", "out"],
  ];
  return { commit: run.commit, commands: commands.map((words) => words.map(quote).join(" ")) };
}

/** With `./` where the name could pass for an option. */
function pathOf({ file }: Build): string {
  const path = file.endsWith("/recipe.spec") ? posix.dirname(file) : file;
  return path.startsWith("-") ? `./${path}` : path;
}
