import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Redis } from "ioredis";
import { exists, PARTIAL_PREFIX } from "../../lib/system/files.ts";
import type { Secret } from "../../lib/system/secret.ts";
import { queuePrefix } from "../../protocol/queues.ts";
import type { Coordinator } from "../coordinator/coordinator.ts";
import type { Layout } from "../store/layout.ts";
import type { Store } from "../store/store.ts";

interface HealthParts {
  store: Store;
  layout: Layout;
  coordinator: Coordinator;
  redisAddress: Secret;
}

const REDIS_TIMEOUT_MS = 3000;
/** Too large to be stored inline in an inode, so that the probe fails on a full disk. */
const PROBE_BYTES = 16_384;

/** Probes the database, the disk and Redis. The results are public, so a fault's message names no path or address. */
export class Health {
  readonly #parts: HealthParts;
  #probing: Promise<string[]> | undefined;

  constructor(parts: HealthParts) {
    this.#parts = parts;
  }

  /** The faults for `/healthz`: with one of these, the process can do nothing useful. */
  async livenessFaults(): Promise<string[]> {
    const { store, layout } = this.#parts;
    return faultUnless("The database cannot be read: see the log, and the data directory's disk.", () => {
      store.metrics.unsentMessages();
      // Check that the file exists too: SQLite keeps working on a file that was deleted while open.
      return exists(layout.database);
    });
  }

  /**
   * The faults for `/readyz`: whatever would keep a push from being built now. Concurrent callers share one probe, so
   * that a flood of requests costs little.
   */
  readinessFaults(): Promise<string[]> {
    this.#probing ??= Promise.all([
      this.livenessFaults(),
      faultUnless("The data directory is full or read-only: nothing can be stored.", () => this.#diskWorks()),
      faultUnless("Redis is away or takes no writes: webhooks are stored, but no build starts.", () =>
        this.#redisWorks(),
      ),
    ]).then((faults) => {
      this.#probing = undefined;
      return faults.flat();
    });
    return this.#probing;
  }

  async #diskWorks(): Promise<boolean> {
    const path = join(this.#parts.layout.root, `${PARTIAL_PREFIX}probe`);
    await writeFile(path, Buffer.alloc(PROBE_BYTES)).finally(() => rm(path, { force: true }));
    return true;
  }

  /**
   * Tests Redis with a write. An open connection proves little,
   * since Redis keeps it even when frozen, out of memory or a read-only replica.
   */
  async #redisWorks(): Promise<boolean> {
    const { store, coordinator, redisAddress } = this.#parts;
    const redis = new Redis(redisAddress.reveal(), {
      retryStrategy: () => null,
      connectTimeout: REDIS_TIMEOUT_MS,
      commandTimeout: REDIS_TIMEOUT_MS,
    }).on("error", () => {});
    await redis.set(`${queuePrefix(store.serverId)}:probe`, "", "EX", 60).finally(() => redis.disconnect());
    return coordinator.dispatcher.isConnected;
  }
}

async function faultUnless(fault: string, works: () => Promise<boolean>): Promise<string[]> {
  const doesWork = await Promise.resolve()
    .then(works)
    .catch(() => false);
  return doesWork ? [] : [fault];
}
