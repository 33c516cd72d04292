import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { machine } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { listenPreferring } from "../../src/cli/demo/examples.ts";
import { projectRoot } from "../support/commands.ts";
import { leftBehind } from "../support/processes.ts";
import { scratch } from "../support/scratch.ts";

const END_OF_STEP = "--- end of step ---";
const FAILED = "--- a command failed ---";

/** Each `sh` block of the page, with the output that a `text` block right after it shows. */
function stepsOf(page) {
  const steps = [...page.matchAll(/^```sh\n([^`]*)```\n(?:\n```text\n([^`]*)```)?/gm)];
  const blocks = steps.flatMap(([, ...parts]) => parts.filter(Boolean));
  expect(blocks.length, "every block of the page is run or compared").toBe(page.match(/^```/gm).length / 2);
  return steps.map(([, commands, shown = ""]) => ({ commands, shown: shown.trimEnd() }));
}

/** Matches whole lines as the page shows them, where `...` stands for any text. */
function patternOf(shown) {
  const parts = shown.split("...").map((part) => part.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*?")}$`, "ms");
}

async function freePort() {
  const probe = createServer();
  const port = await listenPreferring(probe, 0);
  await new Promise((closed) => probe.close(closed));
  return port;
}

test("the tutorial's commands, run in one shell, print what the page shows", async () => {
  const ports = { 8090: await freePort(), 8091: await freePort() };
  const page = readFileSync(join(projectRoot, "docs/tutorial.md"), "utf8")
    .replace(/809[01]/g, (port) => ports[port])
    .replaceAll("x86_64", machine());
  const steps = stepsOf(page);
  const script = [
    "exec 2>&1; shopt -s expand_aliases",
    `trap 'echo "${FAILED}"' ERR`,
    ...steps.map(({ commands }) => `${commands}echo "${END_OF_STEP}"`),
  ].join("\n");
  const home = scratch();
  // `timeout` ends the whole process group, so a step that hangs leaves no server behind.
  const { stdout } = await execa("timeout", ["150", "bash", "-c", script], {
    cwd: projectRoot,
    env: { PATH: process.env.PATH, HOME: home, TMPDIR: home },
    extendEnv: false,
    reject: false,
  });

  const outputs = stdout.split(END_OF_STEP);
  for (const [at, { commands, shown }] of steps.entries()) {
    const output = outputs[at];
    if (shown) expect(output, commands).toMatch(patternOf(shown));
    expect(output.includes(FAILED), commands + output).toBe(shown.includes(": failed in"));
  }
  expect(outputs).toHaveLength(steps.length + 1);
  expect(await leftBehind(home)).toEqual([]);
});
