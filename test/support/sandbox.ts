import { prepareSandbox } from "../../src/sandbox/open.ts";
import { DEFAULT_LIMITS } from "../../src/sandbox/settings.ts";

export const sandboxWith = ({ limits, ...spec } = {}) =>
  prepareSandbox({
    kind: "bubblewrap",
    mounts: [],
    network: false,
    environment: {},
    limits: { ...DEFAULT_LIMITS, ...limits },
    ...spec,
  });

/** Runs a script with `sh -e`, and adds what it printed to its exit. */
export async function shell(sandbox, script, command = {}) {
  const printed = { stdout: "", stderr: "" };
  const exit = await sandbox.run({
    argv: ["sh", "-ec", script],
    cwd: "/",
    onOutput: (chunk, stream) => {
      printed[stream] += chunk;
    },
    ...command,
  });
  return { ...exit, ...printed };
}
