import { randomUUID } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { resolve } from "node:path";
import type { Logger } from "pino";
import { decodeText } from "../src/lib/spec/decode.ts";
import { BackgroundTask } from "../src/lib/system/background-task.ts";
import { messageOf, UserError } from "../src/lib/system/errors.ts";
import { createLogger } from "../src/lib/system/log.ts";
import { Secret } from "../src/lib/system/secret.ts";
import { VERSION } from "../src/lib/system/version.ts";
import { FEATURES } from "../src/protocol/features.ts";
import { KNOWN_TRIPLETS } from "../src/sandbox/architectures.ts";
import type { SandboxKind } from "../src/sandbox/types.ts";
import { trimCache } from "./caches.ts";
import { ServerClient } from "./server-client.ts";
import { Worker } from "./worker.ts";
import { Workspace } from "./workspace.ts";

export interface WorkOptions {
  server: string;
  redis?: string;
  arch?: string[];
  /** The concurrency: how many builds run at once. */
  slots: number;
  name: string;
  directory: string;
  sourcesDirectory?: string;
  keepSources: number;
  sandbox: SandboxKind;
  hide?: string[];
  aliveFile?: string;
  logLevel: string;
  childId?: string;
}

const TRIM_EVERY_MS = 6 * 3_600_000;
/** How long unused dependencies stay in the cache. They can always be downloaded from the server again. */
const KEEP_PACKAGES_MS = 14 * 86_400_000;
const TOKEN_VARIABLE = "WEBHOOKSD_WORKER_TOKEN";
const REDIS_VARIABLE = "WEBHOOKSD_REDIS_URL";

/** Runs a worker until a signal asks it to stop. */
export async function work(options: WorkOptions): Promise<void> {
  const token = await secretFrom(
    TOKEN_VARIABLE,
    undefined,
    `Set ${TOKEN_VARIABLE} to a token from \`webhooksd worker-token add\`, or to the server's worker-token.`,
  );
  const redisAddress = await secretFrom(
    REDIS_VARIABLE,
    options.redis,
    `Give the server's redis-url with --redis, or in ${REDIS_VARIABLE}.`,
  );
  const log = (await createLogger(options.logLevel, [token, redisAddress])).child({ worker: options.name });
  const { name, slots: concurrency, sandbox, childId, arch = Object.keys(KNOWN_TRIPLETS) } = options;
  const identity = {
    release: VERSION,
    features: FEATURES,
    id: childId ?? randomUUID(),
    name,
    slots: concurrency,
    architectures: [...new Set(arch)],
  };

  const signals = stopSignals(childId !== undefined);
  const workspace = new Workspace(
    resolve(options.directory),
    options.sourcesDirectory && resolve(options.sourcesDirectory),
  );
  await workspace.open();
  const trimming = trimCaches(workspace, options.keepSources, log);
  trimming.request();
  const secretFiles = [TOKEN_VARIABLE, REDIS_VARIABLE].flatMap((each) => process.env[`${each}_FILE`] || []);
  const hidden = [options.directory, ...secretFiles, ...(options.hide ?? [])].map((path) => resolve(path));
  const client = Object.assign(new AliveClient(options.server, token, log), { aliveFile: options.aliveFile });
  await new Worker({ identity, client, workspace, sandbox, hidden, redisAddress, log, ...signals })
    .run()
    .finally(() => Promise.all([trimming.stop(), workspace.close()]));
}

/**
 * A client that touches `aliveFile`, for a health check, whenever the server answers.
 * Heartbeats make that every second.
 */
class AliveClient extends ServerClient {
  aliveFile: string | undefined;

  override async json<Answer>(...request: Parameters<ServerClient["json"]>): Promise<Answer> {
    const answer = await super.json<Answer>(...request);
    // A write error is ignored: the health check then fails, which reports it.
    if (this.aliveFile) await writeFile(this.aliveFile, "\n").catch(() => {});
    return answer;
  }
}

/**
 * Reads a secret from `given`, or else from the environment variable, or else from the file that `VARIABLE_FILE` names.
 */
async function secretFrom(variable: string, given: string | undefined, advice: string): Promise<Secret> {
  const file = process.env[`${variable}_FILE`];
  const inFile = (path: string) =>
    readFile(path)
      .then((bytes) => decodeText(bytes, path))
      .catch((error) => {
        // Leave out the system's message: it quotes the path, which may be a secret that was put in the wrong variable.
        throw new UserError(
          `Cannot read the file that ${variable}_FILE names (${error.code ?? "it is not text"}).`,
        );
      });
  const text = given || process.env[variable] || (file && (await inFile(file)).replace(/[\r\n]+$/, ""));
  if (!text) throw new UserError(advice);
  return new Secret(text);
}

function trimCaches(
  { sourceCache, packageCache }: Workspace,
  keepSourcesMs: number,
  log: Logger,
): BackgroundTask {
  const trim = async () => {
    await trimCache(sourceCache, keepSourcesMs);
    await trimCache(packageCache, KEEP_PACKAGES_MS);
  };
  const onError = (error: unknown) => log.warn(`Could not trim the caches: ${messageOf(error)}`);
  return new BackgroundTask(trim, { everyMs: TRIM_EVERY_MS, longestBackOffMs: TRIM_EVERY_MS, onError });
}

/**
 * The first SIGINT or SIGTERM drains the worker, and a second halts it. A worker started by the server halts at
 * the first, and also when its stdin closes, which means that the server is gone.
 */
function stopSignals(isChild: boolean): { drain: AbortSignal; halt: AbortSignal } {
  const [drain, halt] = [new AbortController(), new AbortController()];
  const stop = () => (isChild || drain.signal.aborted ? halt : drain).abort();
  process.on("SIGINT", stop).on("SIGTERM", stop);
  if (isChild) process.stdin.on("close", stop).resume();
  return { drain: drain.signal, halt: halt.signal };
}
