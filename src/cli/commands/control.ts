import type { Command } from "commander";
import type { BuildView, RunView } from "../../server/http/schemas/records.ts";
import { printJson } from "../run.ts";
import { connect, positiveInteger, type ServerOptions, withServerOptions } from "../server-options.ts";

const DESCRIPTIONS = {
  retry: "repeat a build that did not pass, or all such builds of a run",
  cancel: "stop a build, or a whole run",
  approve: "let a held run go on: a pull request from outside, or a push that removes most recipes",
};

/** Registers `retry`, `cancel` or `approve`, which differ in the route that they call. */
export function controlCommand(action: keyof typeof DESCRIPTIONS): { register(program: Command): void } {
  const act = async (id: number, options: ServerOptions & { run?: boolean; json?: boolean }) => {
    const api = await connect(options);
    const isRun = options.run || action === "approve";
    const answer = await api.post<BuildView | RunView>(`/${isRun ? "runs" : "builds"}/${id}/${action}`);
    if (options.json) printJson(answer);
    else console.log(`${isRun ? "Run" : "Build"} ${id}: ${answer.state}. ${answer.reason}`);
  };
  return {
    register(program) {
      const command = withServerOptions(program.command(action)).description(DESCRIPTIONS[action]);
      const owner = action === "approve" ? "run" : "build";
      command.argument("<number>", `a ${owner}'s number, as status shows it`, positiveInteger);
      if (owner === "build") command.option("--run", "the number is a run's");
      command.option("--json", "print JSON").action(act);
    },
  };
}
