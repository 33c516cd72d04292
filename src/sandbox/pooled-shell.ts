import { type ChildProcess, spawn } from "node:child_process";
import { constants, mkdirSync, openSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { Socket } from "node:net";
import { constants as osConstants } from "node:os";
import { join } from "node:path";
import { withoutInherited } from "./inherited.ts";
import { isStillUsable, makePooledShellFolder } from "./pooled-shell-folder.ts";
import { SandboxUnavailable } from "./unavailable.ts";

// A pooled shell is a long-running shell on the host that starts confined commands, one after another. It is
// there for speed: spawning each command from Node, with its pipes and outer namespace, costs twice as much
// as the sandbox itself. No text from a recipe reaches this shell.

export interface PooledShellPlan {
  /** A program, with arguments, to start the shell through. */
  wrapper: string[];
  env: Record<string, string>;
  /** The files, links and folders to create in the shell's working folder, by name. */
  entries: Record<string, { text: string } | { link: string } | "folder">;
  /** Shell lines that run once at start-up, in the working folder. */
  setup: string[];
  isReusable: boolean;
  /**
   * Whether the shell gets the user's terminal (see `TERMINAL`) and stays in the foreground process group.
   */
  interactive: boolean;
}

/**
 * The pipes and exit status of one command. Pipes are never reused, since the command may have passed them to
 * a process that outlives it.
 */
export interface ShellCommand {
  stdin: Socket;
  stdout: Socket;
  stderr: Socket;
  /** 128 plus the signal's number if one ended it. */
  exitCode: Promise<number>;
}

/** Redirections that give a command the terminal of an interactive pooled shell. */
export const TERMINAL = "<&7 >&8 2>&9 7<&- 8>&- 9>&-";

const COMMANDS_PER_SHELL = 160;
const IDLE_MS = 30_000;
const KEPT_STDERR_LENGTH = 4096;
const STREAMS = ["in", "out", "err"];
const { O_RDONLY, O_RDWR, O_NONBLOCK } = constants;

/**
 * Idle shells, keyed by their plan. The pool is shared by the whole process, and an idle shell does not keep
 * Node from exiting.
 */
const idle = new Map<string, PooledShell[]>();
/** The working folders of all running pooled shells. */
const folders = new Set<string>();

// A service manager may kill the shells along with this process, before they have tidied up.
process.once("exit", () => {
  for (const folder of folders) tidy(folder);
});

export class PooledShell {
  readonly folder = makePooledShellFolder();
  readonly #key: string;
  readonly #shell: ChildProcess;
  readonly #sockets: Socket[];
  readonly #ended: Promise<number>;
  #commandsLeft: number;
  #onStatus: (status: number) => void = () => {};
  #complaint = "";
  #idleTimer: NodeJS.Timeout | undefined;

  /** Takes an idle shell with this plan, or starts one. The caller has exclusive use of it until it calls `leave`. */
  static async take(plan: PooledShellPlan): Promise<PooledShell> {
    const key = JSON.stringify([process.env.TMPDIR, plan]);
    const waiting = idle.get(key)?.pop();
    if (waiting) {
      if (isStillUsable(waiting.folder, `${waiting.nextName}.in`)) return waiting.#wake();
      waiting.close();
    }
    const pooledShell = new PooledShell(key, plan);
    const status = await pooledShell.#nextStatus();
    if (status === 0) return pooledShell;
    // The shell normally removes its own folder, but it may never have started.
    rmSync(pooledShell.folder, { recursive: true, force: true });
    throw new SandboxUnavailable(pooledShell.complaint || `exit status ${status}`);
  }

  private constructor(key: string, plan: PooledShellPlan) {
    this.#key = key;
    this.#commandsLeft = plan.isReusable ? COMMANDS_PER_SHELL : 1;
    try {
      this.#shell = startShell(this.folder, plan);
    } catch (error) {
      rmSync(this.folder, { recursive: true, force: true });
      throw error;
    }
    this.#sockets = (this.#shell.stdio ?? []).filter((stream) => stream instanceof Socket);
    for (const socket of this.#sockets) socket.on("error", () => {}); // The shell's exit reports the cause.
    this.#shell.stdout?.on("data", (line: Buffer) => this.#onStatus(Number(line.toString())));
    this.#shell.stderr?.on("data", (text: Buffer) => {
      this.#complaint = (this.#complaint + text).slice(-KEPT_STDERR_LENGTH);
    });
    this.#ended = this.#watch();
    this.#shell.stdin?.write(openingScript(plan, this.#commandsLeft));
  }

  get pid(): number {
    return this.#shell.pid ?? 0;
  }

  get hasDied(): boolean {
    return this.#shell.exitCode !== null || this.#shell.signalCode !== null;
  }

  /** The end of the shell's own stderr, as one line. */
  get complaint(): string {
    return oneLine(this.#complaint);
  }

  /** The prefix of the next command's files in the working folder. */
  get nextName(): string {
    return String(this.#commandsLeft);
  }

  /** Runs `line`, which must be a simple shell command, with a fresh set of pipes. */
  start(line: string): ShellCommand {
    const name = String(this.#commandsLeft--);
    const opened: Socket[] = [];
    const open = (stream: string, flags: number): Socket => {
      const fd = openSync(join(this.folder, `${name}.${stream}`), flags | O_NONBLOCK);
      const socket = new Socket({ fd, readable: flags === O_RDONLY, writable: flags === O_RDWR });
      opened.push(socket);
      return socket;
    };
    try {
      const pipes = {
        stdin: open("in", O_RDWR),
        stdout: open("out", O_RDONLY),
        stderr: open("err", O_RDONLY),
      };
      const exitCode = this.#nextStatus();
      this.#shell.stdin?.write(`${line} <${name}.in >${name}.out 2>${name}.err 3<&-; echo $?\n`);
      return { ...pipes, exitCode };
    } catch (error) {
      for (const socket of opened) socket.destroy();
      this.close();
      throw error;
    }
  }

  /**
   * Returns the shell to the pool, or closes it if its pipes are used up. Call it once the command has ended.
   */
  leave(): void {
    if (this.#commandsLeft === 0) {
      this.close();
      return;
    }
    idle.set(this.#key, [...(idle.get(this.#key) ?? []), this]);
    this.#idleTimer = setTimeout(() => this.close(), IDLE_MS).unref();
    for (const handle of [this.#shell, ...this.#sockets]) handle.unref();
  }

  /** Ends the shell, and kills its running command unless that is interactive. */
  close(): void {
    this.#commandsLeft = 0;
    clearTimeout(this.#idleTimer);
    const others = idle.get(this.#key)?.filter((pooledShell) => pooledShell !== this) ?? [];
    if (others.length > 0) idle.set(this.#key, others);
    else idle.delete(this.#key);
    for (const socket of this.#sockets) if (socket !== this.#shell.stderr) socket.destroy();
  }

  #wake(): PooledShell {
    clearTimeout(this.#idleTimer);
    for (const handle of [this.#shell, ...this.#sockets]) handle.ref();
    return this;
  }

  /** Resolves with the next exit status that the shell prints, or with the shell's own if it ends first. */
  #nextStatus(): Promise<number> {
    return new Promise((resolve) => {
      this.#onStatus = resolve;
      this.#ended.then(resolve);
    });
  }

  #watch(): Promise<number> {
    this.#shell.once("spawn", () => folders.add(this.folder));
    this.#shell.once("exit", (_code, signal) => {
      this.close();
      folders.delete(this.folder);
      // SIGKILL may have hit the whole process group, including the clean-up process.
      if (signal === "SIGKILL") tidy(this.folder);
    });
    return new Promise((resolve) => {
      this.#shell.on("error", (error) => {
        this.#complaint = error.message;
        resolve(127);
      });
      this.#shell.once("close", (code, signal) =>
        resolve(code ?? 128 + osConstants.signals[signal ?? "SIGKILL"]),
      );
    });
  }
}

function tidy(folder: string): void {
  try {
    rmSync(folder, { recursive: true, force: true });
  } catch {
    // The shell's clean-up process may be removing the folder at the same time.
  }
}

function startShell(folder: string, { wrapper, env, entries, interactive }: PooledShellPlan): ChildProcess {
  for (const [name, entry] of Object.entries(entries)) {
    const path = join(folder, name);
    if (entry === "folder") mkdirSync(path);
    else if ("link" in entry) symlinkSync(entry.link, path);
    else writeFileSync(path, entry.text);
  }
  const script = `{ ${cleanUpScript(interactive)}; } >/dev/null 2>&1 & shift; exec "$@"`;
  const terminal = interactive ? (["ignore", "ignore", "ignore", 0, 1, 2] as const) : [];
  return spawn("/bin/sh", ["-c", script, "sh", folder, ...wrapper, "/bin/sh", "-s"], {
    cwd: folder,
    env,
    stdio: withoutInherited(["pipe", "pipe", "pipe", "pipe", ...terminal]),
    // In its own session the shell does not get Ctrl-C. This process does, and aborts the command, so it is
    // not reported as a failure.
    detached: !interactive,
  });
}

/**
 * The script of a background process that waits for descriptor 3 to close, then removes the folder and,
 * unless interactive, kills the process group. The descriptor closes when the shell is closed or this process
 * ends, even by a crash. It runs outside the wrapper's mount namespace, where rm would descend into the
 * mounts and fail to remove the folder.
 */
function cleanUpScript(interactive: boolean): string {
  // Where sh is bash, SHELLOPTS and TMOUT in the environment would cut it short.
  const wait = "set +e; unset TMOUT; trap '' HUP INT TERM; read -r _ <&3";
  return `${wait}; command -p rm -rf "$1"${interactive ? "" : "; kill -9 0"}`;
}

function openingScript({ setup }: PooledShellPlan, commands: number): string {
  const pipes = Array.from({ length: commands }, (_, at) => STREAMS.map((stream) => `${at + 1}.${stream}`));
  // FIFOs are used because Node's own pipes are sockets, on which `echo > /dev/stderr` fails.
  const makePipes = `command -p mkfifo ${pipes.flat().join(" ")} || exit`;
  return [...setup, makePipes, "echo 0", ""].join("\n");
}

export function oneLine(complaint: string): string {
  return complaint.trim().replaceAll("\n", "; ");
}
