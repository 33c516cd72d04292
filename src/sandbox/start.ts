import { constants, openSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { Socket } from "node:net";
import { constants as osConstants, tmpdir } from "node:os";
import { join } from "node:path";
import { execa } from "execa";
import { kernelLimits, type ProcessTree } from "./limits.ts";
import type { SandboxCommand, SandboxSpec } from "./types.ts";
import { SandboxUnavailable } from "./unavailable.ts";

/** One way to confine a command. Its programs start in `folder`, which is gone before the command starts. */
export interface Launcher {
  /** Gives the program, with arguments, that confines whatever is appended to it. */
  prepare(folder: string, command: SandboxCommand): Promise<{ argv: string[]; env: Record<string, string> }>;
  /** A shell line to run inside, before the command. Descriptor 3 closes when the command or we end. */
  prologue?(command: SandboxCommand): string;
  attach(folder: string, pid: number): Promise<ProcessTree>;
}

export interface HeldCommand {
  tree: ProcessTree;
  outputs: { name: "stdout" | "stderr"; pipe: Socket }[];
  release(): void;
  exitCode: Promise<number>;
}

/** Node's own pipes are sockets, on which `echo > /dev/stderr` fails. */
const MAKE_PIPES =
  'command -p mkfifo stdout stderr && exec 8<>stdout 6>stdout 8<>stderr 7>stderr 8<&- && exec "$@"';

/**
 * Sets the sandbox up and holds the command at its gate. So a failed set-up is never taken for a failed
 * command, and no command runs before it can be watched and ended, or after this process has died.
 */
export async function startHeld(
  launcher: Launcher,
  spec: SandboxSpec,
  command: SandboxCommand,
): Promise<HeldCommand> {
  const folder = await mkdtemp(join(tmpdir(), "webhooksd-launch-"));
  try {
    const { argv, env } = await launcher.prepare(folder, command);
    const held = ["/bin/sh", "-c", gateScript(launcher, spec, command), "sh", command.cwd, ...command.argv];
    const subprocess = execa(
      "/bin/sh",
      ["-c", command.interactive ? 'exec "$@"' : MAKE_PIPES, "sh", ...argv, ...held],
      {
        cwd: folder,
        env,
        extendEnv: false,
        stdio: command.interactive
          ? ["inherit", "inherit", "inherit", "pipe"]
          : ["ignore", "ignore", "pipe", "pipe"],
        // Ctrl-C is for this process, which then aborts. It must not look like a failure of the command.
        detached: !command.interactive,
        reject: false,
      },
    );
    const gate = subprocess.stdio[3];
    const reached =
      gate instanceof Socket &&
      (await Promise.race([
        new Promise((resolve) => gate.once("data", () => resolve(true))),
        subprocess.then(() => false),
      ]));
    if (!reached || subprocess.pid === undefined) {
      const { stderr, shortMessage, exitCode } = await subprocess;
      throw new SandboxUnavailable(
        String(stderr ?? "")
          .trim()
          .replaceAll("\n", "; ") ||
          (exitCode === undefined ? (String(shortMessage).split(":")[0] ?? "") : `exit status ${exitCode}`),
      );
    }
    subprocess.once("exit", () => gate.end());
    try {
      return {
        tree: await launcher.attach(folder, subprocess.pid),
        outputs: command.interactive
          ? []
          : (["stdout", "stderr"] as const).map((name) => ({ name, pipe: readPipe(join(folder, name)) })),
        release: () => gate.write("go\n"),
        exitCode: subprocess.then(
          ({ exitCode, signal }) => exitCode ?? 128 + osConstants.signals[signal ?? "SIGKILL"],
        ),
      };
    } catch (error) {
      gate.end();
      throw error;
    }
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** In a sandbox this shell is process 1: when it ends, the kernel ends all the others before anyone is told. */
function gateScript(launcher: Launcher, spec: SandboxSpec, command: SandboxCommand): string {
  return [
    "echo ready >&3 && read -r _ <&3 || exit",
    launcher.prologue?.(command) ?? "",
    command.interactive ? "exec 3>&-" : "exec 3>&- >&6 2>&7 6>&- 7>&-",
    kernelLimits(spec),
    "umask 022",
    'cd "$1" || exit',
    "shift; unset OLDPWD",
    '(exec "$@")',
    "exit",
  ].join("\n");
}

function readPipe(path: string): Socket {
  return new Socket({ fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), writable: false });
}
