import type { Command } from "commander";
import type { BuildView, RunView } from "../http/shapes.ts";
import { printJson } from "./run.ts";
import { connect, positiveInteger, type ServerOptions, withServerOptions } from "./server-options.ts";

const DESCRIPTIONS = {
  retry: "repeat a build that did not pass, or all such builds of a run",
  cancel: "stop a build, or a whole run",
};

/** Registers `retry` or `cancel`, which differ only in the route that they call. */
export function controlCommand(action: keyof typeof DESCRIPTIONS): { register(program: Command): void } {
  const act = async (id: number, options: ServerOptions & { run?: boolean; json?: boolean }) => {
    const api = await connect(options);
    const answer = await api.post<BuildView | RunView>(`/${options.run ? "runs" : "builds"}/${id}/${action}`);
    if (options.json) printJson(answer);
    else console.log(`${options.run ? "Run" : "Build"} ${id}: ${answer.state}. ${answer.reason}`);
  };
  return {
    register(program) {
      withServerOptions(program.command(action))
        .description(DESCRIPTIONS[action])
        .argument("<number>", "a build's number, as status shows it", positiveInteger)
        .option("--run", "the number is a run's")
        .option("--json", "print JSON")
        .action(act);
    },
  };
}
