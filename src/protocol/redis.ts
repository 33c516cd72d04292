import { Redis, type RedisOptions } from "ioredis";
import type { Logger } from "pino";
import type { Secret } from "../lib/system/secret.ts";

/** Connects to a `redis://` URL or a socket's path. The connection retries for ever, and logs each outage once. */
export function connectRedis(address: Secret, options: RedisOptions, log: Logger): Redis {
  const retryStrategy = (tries: number) => Math.min(tries * 50, 1000);
  const redis = new Redis(address.reveal(), { retryStrategy, ...options });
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
