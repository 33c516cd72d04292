import type { Socket } from "node:net";
import { setImmediate } from "node:timers/promises";
import { UserError } from "../lib/system/errors.ts";
import { quote } from "../lib/system/shell-words.ts";
import { PooledShell } from "./pooled-shell.ts";

export const NO_SUCH_TOOL = 127;

export interface HostTool {
  stdin: Socket;
  stdout: Socket;
  /** `exitCode` is 128 plus the signal's number if one ended it. */
  ended: Promise<{ exitCode: number; stderr: string }>;
  /** Kills the tool. Returns false if it had already ended. */
  kill(): boolean;
}

const KEPT_CHARACTERS = 4096;

/**
 * Starts a trusted program outside any sandbox, after running the shell lines `before`. Neither argument may
 * contain text from a recipe. It uses a pooled shell, since forking Node takes longer than curl or xz need
 * for a small file.
 */
export async function startHostTool(argv: string[], before = ":"): Promise<HostTool> {
  const env = { ...process.env } as Record<string, string>;
  const plan = { wrapper: [], env, entries: {}, setup: [], isReusable: true, interactive: false };
  // A failed cd is ignored: this user may not be allowed into the working folder, and only relative paths
  // need it.
  const enter = `cd ${quote(process.cwd())} 2>/dev/null || :`;
  const pooledShell = await PooledShell.take(plan);
  const { stdin, stdout, stderr, exitCode } = pooledShell.start(
    `(echo >&2; ${enter}; ${before}; exec ${argv.map(quote).join(" ")})`,
  );
  let errorOutput = "";
  let isRunning = true;
  stderr.setEncoding("utf8").on("data", (text) => {
    if (errorOutput.length < KEPT_CHARACTERS) errorOutput += text;
  });
  const closed = new Promise((resolve) => stderr.once("close", resolve));
  const ended = exitCode.then(async (status) => {
    isRunning = false;
    stdin.destroy();
    // The tool's stderr may not have been read yet, so let the event loop run once.
    if (errorOutput === "") await setImmediate();
    if (errorOutput === "" && status !== 0) {
      // A pooled shell that was killed or could not fork has not opened the pipes, and will never close them.
      for (const pipe of [stdout, stderr]) pipe.destroy();
      pooledShell.close();
      throw new UserError(
        `${argv[0]} could not start (${pooledShell.complaint || `exit status ${status}`}).`,
      );
    }
    pooledShell.leave();
    await closed;
    return { exitCode: status, stderr: errorOutput.trim() };
  });
  // Wait for the newline on stderr that shows the shell has opened the pipes. Data written to a FIFO is lost
  // if the writer closes it before a reader opens it.
  await Promise.race([new Promise((resolve) => stderr.once("data", resolve)), ended]);
  const kill = (): boolean => {
    if (isRunning) pooledShell.close();
    return isRunning;
  };
  return { stdin, stdout, ended, kill };
}
