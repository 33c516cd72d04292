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
];

/** Starts a Redis of the server's own, on a socket in `folder`. The kernel ends it when this process ends. */
export async function startPrivateRedis(
  folder: string,
  log: Logger,
): Promise<Supervised & { address: Secret }> {
  const program = await findRedisProgram();
  await mkdir(folder, { recursive: true, mode: 0o700 });
  // A socket's path has a length limit. If the real path is too long, reach the folder through its descriptor in /proc.
  const handle = await open(folder, "r");
  const direct = join(folder, SOCKET);
  const path =
    Buffer.byteLength(direct) <= LONGEST_SOCKET_PATH
      ? direct
      : `/proc/${process.pid}/fd/${handle.fd}/${SOCKET}`;

  const redis = supervise(
    () =>
      execa("setpriv", ["--pdeathsig", "KILL", program, ...SETTINGS], {
        cwd: folder,
        detached: true,
        stdio: "ignore",
        reject: false,
      }),
    (how) => log.error(`The private Redis ended (${how}); starting it again.`),
  );
  const stop = async () => {
    await redis.stop();
    await handle.close();
  };
  for (const deadline = Date.now() + START_TIMEOUT_MS; !(await accepts(path)); await sleep(10)) {
    if (Date.now() < deadline) continue;
    await stop();
    throw new UserError(
      `${program} did not open ${direct}. See that setpriv (util-linux) is installed and that the folder can hold a socket, or set redis-url.`,
    );
  }
  return { address: new Secret(path), stop };
}

export async function findRedisProgram(): Promise<string> {
  for (const program of PROGRAMS)
    if (!(await execa(program, ["--version"], { reject: false })).failed) return program;
  throw new UserError(`Neither ${PROGRAMS.join(" nor ")} is installed. Install one, or set redis-url.`);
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
