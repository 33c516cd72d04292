import { mkdir, open } from "node:fs/promises";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import type { Logger } from "pino";
import { UserError } from "../lib/system/errors.ts";
import { Secret } from "../lib/system/secret.ts";
import { type Supervised, supervise } from "./supervisor.ts";

const PROGRAMS = ["redis-server", "valkey-server"];
const SOCKET = "redis.sock";
const LONGEST_SOCKET_PATH = 100;
const START_TIMEOUT_MS = 30_000;
const KEPT_OUTPUT = 2000;
const QUOTED_LINES = 3;

/** Persistence is off, because the server refills the queues from SQLite. */
const SETTINGS = [
  "--port",
  "0",
  "--unixsocket",
  SOCKET,
  "--unixsocketperm",
  "600",
  "--save",
  "",
  "--appendonly",
  "no",
  "--loglevel",
  "warning",
];

export interface PrivateRedis extends Supervised {
  address: Secret;
  /** How it last ended, with its own last words. Undefined if it never has. */
  lastDeath(): string | undefined;
}

/**
 * Starts a Redis of the server's own, on a socket in `folder`. The kernel ends it when this process ends. One that will
 * not start is tried again and again, while the server goes on storing webhooks and serving packages.
 */
export async function startPrivateRedis(folder: string, log: Logger): Promise<PrivateRedis> {
  const program = await findRedisProgram();
  await mkdir(folder, { recursive: true, mode: 0o700 });
  // A socket's path has a length limit. If the real path is too long, reach the folder through its descriptor in /proc.
  const handle = await open(folder, "r");
  const direct = join(folder, SOCKET);
  const path =
    Buffer.byteLength(direct) <= LONGEST_SOCKET_PATH
      ? direct
      : `/proc/${process.pid}/fd/${handle.fd}/${SOCKET}`;

  let output = "";
  let death: string | undefined;
  const start = () => {
    const child = execa("setpriv", ["--pdeathsig", "KILL", program, ...SETTINGS], {
      cwd: folder,
      // Redis 7.2 and later exits if the environment names a locale that is not installed.
      env: { LC_ALL: "C" },
      ...{ detached: true, stdin: "ignore", all: true, buffer: false, reject: false },
    });
    output = "";
    child.all.on("data", (chunk) => {
      output = (output + chunk).slice(-KEPT_OUTPUT);
    });
    return child;
  };
  const redis = supervise(start, (how) => {
    const cause = how.startsWith("SIG") ? how : [how, ...lastLinesOf(output)].join(": ");
    if (cause !== death) log.error(`The private Redis ended (${cause}); starting it again.`);
    death = cause;
  });
  const deadline = performance.now() + START_TIMEOUT_MS;
  while (death === undefined && performance.now() < deadline && !(await accepts(path))) await sleep(10);
  return {
    address: new Secret(path),
    lastDeath: () => death,
    async stop() {
      await redis.stop();
      await handle.close();
    },
  };
}

/** Prefers a program that runs. One that is installed and fails is still returned, so that its error can be shown. */
export async function findRedisProgram(): Promise<string> {
  let broken: string | undefined;
  for (const program of PROGRAMS) {
    const { failed, code } = await execa(program, ["--version"], { reject: false });
    if (!failed) return program;
    if (code !== "ENOENT") broken ??= program;
  }
  if (broken) return broken;
  throw new UserError(`Neither ${PROGRAMS.join(" nor ")} is installed. Install one, or set redis-url.`);
}

/**
 * The end of Redis's output, as one text or none. Each line's process id and time are dropped, and so is what Redis
 * says at every start.
 */
function lastLinesOf(output: string): string[] {
  const lines = output
    .split("\n")
    .map((line) => line.replace(/^\d+:\w .*? # /, "").trim())
    .filter(
      (line) =>
        line !== "" && !/^WARNING|^Server initialized|^oO0|^Redis version=|^Configuration loaded/.test(line),
    );
  return lines.length > 0 ? [lines.slice(-QUOTED_LINES).join(" ")] : [];
}

function accepts(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", () => resolve(false));
  });
}
