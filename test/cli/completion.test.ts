import { chmodSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { projectRoot } from "../support/commands.ts";
import { recipe } from "../support/recipes.ts";
import { scratch } from "../support/scratch.ts";
import { eventually } from "../support/wait.ts";

const SHELLS = {
  bash: ["bash --norc", "source <(webhooksd completion bash)"],
  zsh: ["zsh -f", "autoload compinit; compinit -uD; source <(webhooksd completion zsh)"],
  fish: ["fish --no-config", "webhooksd completion fish | source"],
};

test.for(Object.keys(SHELLS))(
  "%s completes commands, flags, values, recipes and files at the tab key",
  async (shell) => {
    const [start, load] = SHELLS[shell];
    // The stand-in passes completion on, and prints any other command line as the shell has completed it.
    const home = scratch({
      "bin/webhooksd": `#!/bin/sh\n[ "$1" != completion ] || exec node ${projectRoot}dist/src/cli/webhooksd.js "$@"\necho "ran: $*."\n`,
    });
    chmodSync(join(home, "bin/webhooksd"), 0o755);
    const tree = scratch({ ...recipe("greeter"), ...recipe("tally"), "tally/other.conf": "" });
    const terminal = execa("script", ["-qc", start, "/dev/null"], {
      cwd: join(tree, "tally"),
      env: { PATH: `${home}/bin:${process.env.PATH}`, HOME: home, TERM: "xterm" },
      extendEnv: false,
      reject: false,
    });
    onTestFinished(() => terminal.kill());
    let screen = "";
    terminal.stdout.on("data", (chunk) => {
      screen += chunk;
    });
    const enter = (keys, expected) => {
      terminal.stdin.write(`${keys}\n`);
      return eventually(() => expect(screen).toContain(expected));
    };
    await enter(`${load}; webhooksd loaded`, "ran: loaded.");
    await enter(
      "webhooksd bui\t--ar\taa\t--config oth\tgre\t",
      "ran: build --arch aarch64 --config other.conf greeter.",
    );
    terminal.stdin.end("exit\n");
    await terminal;
  },
);
