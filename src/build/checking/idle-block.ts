import { pipelinesOf } from "../../lib/system/shell-syntax.ts";
import { IS_AUTOMAKE_WITHOUT_TESTS, printIfMakeRunsSomething } from "../systems/dry-run.ts";
import type { Project } from "../systems/types.ts";

/** Commands that test nothing, and that are safe to run twice. */
const AROUND_MAKE = new Set(["cd", "export", "set", "echo", "exit", "cat", "tail", "tee"]);
const LONGEST_SCRIPT = 10_000;

/** Whether a @check block leaves the testing to make, and make would run nothing but compilers. */
export async function isIdleBlock(project: Project, script: string): Promise<boolean> {
  const commands = (pipelinesOf(script) ?? []).flatMap((pipeline) => pipeline.commands);
  const programs = commands.flatMap(({ words }) => words[0] ?? []).filter((name) => !AROUND_MAKE.has(name));
  if (programs.length === 0 || programs.some((name) => name !== "make")) return false;
  if (script.length > LONGEST_SCRIPT || /`|>>|tee -a/.test(script)) return false;
  const answers = await project.ask(
    `make() {
      echo called >&9
      [ "$*" = check ] && ${IS_AUTOMAKE_WITHOUT_TESTS} && return
      { ${printIfMakeRunsSomething('command make "$@"')}; } >&9 || :
    }
    cd() { command cd "$@" || echo failed >&9; }
    exec 9>&1 >/dev/null
    ${script}`,
    project.buildFolder,
  );
  return /^(called\n?)+$/.test(answers) && answers.split("\n").length >= programs.length;
}
