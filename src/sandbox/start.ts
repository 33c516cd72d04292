import type { Socket } from "node:net";
import { text } from "node:stream/consumers";
import { quote } from "../lib/system/shell-words.ts";
import { kernelLimits, type ProcessTree } from "./limits.ts";
import { oneLine, PooledShell, type PooledShellPlan, TERMINAL, type Turn } from "./pooled-shell.ts";
import type { SandboxCommand, SandboxSpec } from "./types.ts";
import { SandboxUnavailable } from "./unavailable.ts";

/** One way to confine a command. */
export interface Launcher {
  pooledShellFor(command: SandboxCommand): PooledShellPlan;
  /** Readies the pooled shell's next turn. */
  prepare(pooledShell: PooledShell, command: SandboxCommand): Confinement;
}

export interface Confinement {
  /** For the pooled shell's shell. It starts a confined shell that reads its standard input. */
  line: string;
  /** To be called once that shell runs. */
  attach(): ProcessTree;
}

export interface HeldCommand {
  tree: ProcessTree;
  outputs: { name: "stdout" | "stderr"; pipe: Socket }[];
  release(): void;
  exitCode: Promise<number>;
  /** Once it has ended: whether `exitCode` is that of a pooled shell that died under it. */
  lostPooledShell(): boolean;
}

/**
 * Sets the sandbox up, and tells its shell the command only on `release`. So a failed set-up is never taken for a
 * failed command, and no command runs before it can be watched and ended, or after this process has died.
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
  let turn: Turn | undefined;
  command.signal?.addEventListener("abort", abort);
  try {
    command.signal?.throwIfAborted();
    const { line, attach } = launcher.prepare(pooledShell, command);
    turn = pooledShell.start(line);
    await untilRunning(turn);
    const { stdin, stdout, stderr, exitCode } = turn;
    let isLost = false;
    return {
      tree: attach(),
      outputs: [
        { name: "stdout", pipe: stdout },
        { name: "stderr", pipe: stderr },
      ],
      release: () => stdin.write(script),
      exitCode: exitCode.finally(() => {
        // An unconfined command takes its pooled shell's place, and an interactive pooled shell gets the user's signals.
        isLost = pooledShell.hasDied && spec.kind !== "none" && !command.interactive;
        stdin.destroy();
        pooledShell.leave();
      }),
      lostPooledShell: () => isLost,
    };
  } catch (error) {
    for (const pipe of turn ? [turn.stdin, turn.stdout, turn.stderr] : []) pipe.destroy();
    pooledShell.close();
    command.signal?.throwIfAborted();
    throw error;
  } finally {
    command.signal?.removeEventListener("abort", abort);
  }
}

/** A pooled shell that was killed may never have opened the pipe. */
const COMPLAINT_WAIT_MS = 1000;

async function untilRunning({ stdin, stdout, stderr, exitCode }: Turn): Promise<void> {
  stdin.on("error", () => {}).write("echo\n");
  const status = await new Promise<number | undefined>((resolve) => {
    stdout.once("data", () => resolve(undefined));
    exitCode.then(resolve);
  });
  if (status === undefined) return;
  stderr.setTimeout(COMPLAINT_WAIT_MS, () => stderr.destroy());
  throw new SandboxUnavailable(oneLine(await text(stderr).catch(() => "")) || `exit status ${status}`);
}

/**
 * In a sandbox its shell is process 1: when that ends, the kernel ends all the others before anyone is told.
 * The braces keep a part of it from running, should this process die while it writes.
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
