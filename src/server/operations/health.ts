import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { exists, PARTIAL_PREFIX } from "../../lib/system/files.ts";
import type { Secret } from "../../lib/system/secret.ts";
import { queuePrefix } from "../../protocol/queues.ts";
import { askRedis, publicCauseOf } from "../../protocol/redis.ts";
import type { Coordinator } from "../coordinator/coordinator.ts";
import type { Layout } from "../store/layout.ts";
import type { Store } from "../store/store.ts";

interface HealthParts {
  store: Store;
  layout: Layout;
  coordinator: Coordinator;
  /** `lastDeath` says why the private Redis ended, if it ever has. */
  redis: { address: Secret; lastDeath?(): string | undefined };
}

const REDIS_TIMEOUT_MS = 3000;
/** Too large to be stored inline in an inode, so that the probe fails on a full disk. */
const PROBE_BYTES = 16_384;
const NO_BUILDS = "webhooks are stored, but no build starts.";

/** Probes the database, the disk and Redis. The results are public, so a fault's message names no path or address. */
export class Health {
  readonly #parts: HealthParts;
  #probing: Promise<string[]> | undefined;

  constructor(parts: HealthParts) {
    this.#parts = parts;
  }

  /** The faults that are known without a probe, and that concern every repository. */
  get problems(): string[] {
    const { store, coordinator } = this.#parts;
    const { failure, lastRepair } = coordinator.dispatcher;
    return present([store.integrity.damage, this.#privateRedisFault(), failure, lastRepair]);
  }

  /**
   * The faults for `/healthz`: with one of these, the process can do nothing useful. A damaged page elsewhere is not
   * one, since a restart does not mend it and packages are still served.
   */
  async livenessFaults(): Promise<string[]> {
    const { store, layout } = this.#parts;
    try {
      store.metrics.unsentMessages();
      // SQLite keeps working on a file that was deleted while open.
      if (await exists(layout.database)) return [];
      return ["The database file was moved or deleted. Put it back, or restore a backup."];
    } catch (error) {
      return [
        store.integrity.damage ?? `The database cannot be read (${publicCauseOf(error)}): see its disk.`,
      ];
    }
  }

  /**
   * The faults for `/readyz`: whatever would keep a push from being built now. Concurrent callers share one probe, so
   * that a flood of requests costs little.
   */
  readinessFaults(): Promise<string[]> {
    this.#probing ??= Promise.all([this.livenessFaults(), this.#diskFault(), this.#redisFault()]).then(
      ([liveness, ...others]) => {
        this.#probing = undefined;
        return present([...liveness, this.#parts.store.integrity.damage, ...others]);
      },
    );
    return this.#probing;
  }

  async #diskFault(): Promise<string | undefined> {
    const path = join(this.#parts.layout.root, `${PARTIAL_PREFIX}probe`);
    try {
      await writeFile(path, Buffer.alloc(PROBE_BYTES)).finally(() => rm(path, { force: true }));
      return undefined;
    } catch (error) {
      return `The data directory is full or read-only (${publicCauseOf(error)}): nothing can be stored.`;
    }
  }

  /**
   * Tests Redis with a write. An open connection proves little,
   * since Redis keeps it even when frozen, out of memory or a read-only replica.
   */
  async #redisFault(): Promise<string | undefined> {
    const { store, coordinator, redis } = this.#parts;
    const key = `${queuePrefix(store.serverId)}:probe`;
    try {
      await askRedis(redis.address, REDIS_TIMEOUT_MS, (connection) => connection.set(key, "", "EX", 60));
    } catch (error) {
      return (
        this.#privateRedisFault() ??
        `Redis is away or takes no writes (${publicCauseOf(error)}): ${NO_BUILDS}`
      );
    }
    const { isConnected, failure } = coordinator.dispatcher;
    return isConnected ? failure : `The server has yet to connect to Redis: ${NO_BUILDS}`;
  }

  #privateRedisFault(): string | undefined {
    const { coordinator, redis } = this.#parts;
    const death = coordinator.dispatcher.isConnected ? undefined : redis.lastDeath?.();
    return death && `The private Redis ended (${death}). Until it starts or redis-url is set, ${NO_BUILDS}`;
  }
}

function present(faults: (string | undefined)[]): string[] {
  return [...new Set(faults)].filter((fault) => fault !== undefined);
}
