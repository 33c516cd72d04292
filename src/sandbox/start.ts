import type { Socket } from "node:net";
import { text } from "node:stream/consumers";
import { quote } from "../lib/system/shell-words.ts";
import { kernelLimits, type ProcessTree } from "./limits.ts";
import { oneLine, PooledShell, type PooledShellPlan, type ShellCommand, TERMINAL } from "./pooled-shell.ts";
import type { SandboxCommand, SandboxSpec } from "./types.ts";
import { SandboxUnavailable } from "./unavailable.ts";

/** One way to confine a command. */
export interface Launcher {
  pooledShellFor(command: SandboxCommand): PooledShellPlan;
  /** Writes the files that the pooled shell needs to start this command. */
  prepare(pooledShell: PooledShell, command: SandboxCommand): Confinement;
}

export interface Confinement {
  /**
   * The command line for the pooled shell to run. It starts a confined shell that reads a script from
   * standard input.
   */
  line: string;
  /** Gives access to the confined shell's processes. Call it only once that shell is running. */
  attach(): ProcessTree;
}

/** A command whose sandbox is set up, but which does not run until `release` is called. */
export interface HeldCommand {
  tree: ProcessTree;
  outputs: { name: "stdout" | "stderr"; pipe: Socket }[];
  release(): void;
  exitCode: Promise<number>;
  /**
   * After the command has ended: whether the pooled shell died, in which case `exitCode` is the shell's and
   * not the command's.
   */
  lostPooledShell(): boolean;
}

/**
 * Starts the sandbox's shell, but sends it the command only on `release`. That way a failed set-up is never
 * mistaken for a failed command, and no command starts before it can be monitored and killed, or after this
 * process has died.
 */
export async function startHeld(
  launcher: Launcher,
  spec: SandboxSpec,
  command: SandboxCommand,
): Promise<HeldCommand> {
  const script = commandScript(spec, command);
  if ([script, ...Object.entries(spec.environment).flat()].some((words) => words.includes("\0")))
    throw new SandboxUnavailable("a command or a variable holds a NUL character", "remove it");
  const pooledShell = await PooledShell.take(launcher.pooledShellFor(command));
  const abort = (): void => pooledShell.close();
  let started: ShellCommand | undefined;
  command.signal?.addEventListener("abort", abort);
  try {
    command.signal?.throwIfAborted();
    const { line, attach } = launcher.prepare(pooledShell, command);
    started = pooledShell.start(line);
    await untilRunning(started);
    const { stdin, stdout, stderr, exitCode } = started;
    let isLost = false;
    return {
      tree: attach(),
      outputs: [
        { name: "stdout", pipe: stdout },
        { name: "stderr", pipe: stderr },
      ],
      release: () => stdin.write(script),
      exitCode: exitCode.finally(() => {
        // The pooled shell is expected to end in two cases: an unconfined command replaces it by exec, and an
        // interactive one gets the user's Ctrl-C.
        isLost = pooledShell.hasDied && spec.kind !== "none" && !command.interactive;
        stdin.destroy();
        pooledShell.leave();
      }),
      lostPooledShell: () => isLost,
    };
  } catch (error) {
    for (const pipe of started ? [started.stdin, started.stdout, started.stderr] : []) pipe.destroy();
    pooledShell.close();
    command.signal?.throwIfAborted();
    throw error;
  } finally {
    command.signal?.removeEventListener("abort", abort);
  }
}

/**
 * How long to wait for error output. A pooled shell that was killed may never have opened the pipe, which
 * then never closes.
 */
const STDERR_WAIT_MS = 1000;

async function untilRunning({ stdin, stdout, stderr, exitCode }: ShellCommand): Promise<void> {
  stdin.on("error", () => {}).write("echo\n");
  const status = await new Promise<number | undefined>((resolve) => {
    stdout.once("data", () => resolve(undefined));
    exitCode.then(resolve);
  });
  if (status === undefined) return;
  stderr.setTimeout(STDERR_WAIT_MS, () => stderr.destroy());
  throw new SandboxUnavailable(oneLine(await text(stderr).catch(() => "")) || `exit status ${status}`);
}

/**
 * The script that the confined shell runs. In a sandbox that shell is process 1, so the kernel kills all
 * other processes before its exit is reported. The braces stop a partial script from running if this process
 * dies while writing it.
 */
function commandScript(spec: SandboxSpec, { argv, script, cwd, interactive }: SandboxCommand): string {
  return [
    "{",
    kernelLimits(spec),
    "umask 022",
    `cd ${quote(cwd)} || exit`,
    "unset OLDPWD",
    `(${script === undefined ? `exec ${argv.map(quote).join(" ")}` : `eval ${quote(script)}`})`,
    "exit",
    `} ${interactive ? TERMINAL : "</dev/null"}`,
    "",
  ].join("\n");
}
