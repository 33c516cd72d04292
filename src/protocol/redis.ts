import { isIP } from "node:net";
import { Redis, type RedisOptions } from "ioredis";
import type { Logger } from "pino";
import { messageOf } from "../lib/system/errors.ts";
import type { Secret } from "../lib/system/secret.ts";

/** Connects to a `redis://` URL or a socket's path. The connection retries for ever, and logs each outage once. */
export function connectRedis(address: Secret, options: RedisOptions, log: Logger): Redis {
  const retryStrategy = (tries: number) => Math.min(tries * 50, 1000);
  const redis = openRedis(address, { retryStrategy, ...options });
  let isDown = false;
  redis.on("error", (error) => {
    if (!isDown) log.warn(`Redis cannot be reached (${error.message}); trying again.`);
    isDown = true;
  });
  redis.on("ready", () => {
    if (isDown) log.info("Redis is back.");
    isDown = false;
  });
  return redis;
}

/** Runs `commands` on a connection of their own, which is tried once. Throws the first error, which is the cause. */
export async function askRedis(
  address: Secret,
  timeoutMs: number,
  commands: (redis: Redis) => Promise<unknown>,
): Promise<void> {
  const limits = { retryStrategy: () => null, connectTimeout: timeoutMs, commandTimeout: timeoutMs };
  let cause: unknown;
  const redis = openRedis(address, limits).on("error", (error) => {
    cause ??= error;
  });
  try {
    await commands(redis);
  } catch (error) {
    throw cause ?? error;
  } finally {
    redis.disconnect();
  }
}

/** The cause of an error, fit for the public. A network error is given by its code, as its message has the address. */
export function publicCauseOf(error: unknown): string {
  const text = error instanceof Error && "code" in error ? String(error.code) : messageOf(error);
  return text.replace(/\.$/, "");
}

/** Node sends no server name (SNI) unless it is given one, and hosted Redis services route by that name. */
function openRedis(address: Secret, options: RedisOptions): Redis {
  const url = address.reveal();
  const host = url.startsWith("rediss://") && URL.canParse(url) ? new URL(url).hostname : "";
  const isName = host !== "" && !host.startsWith("[") && !isIP(host);
  return new Redis(url, { ...options, ...(isName && { tls: { servername: host } }) });
}
