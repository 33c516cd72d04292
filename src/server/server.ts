import { mkdir } from "node:fs/promises";
import type { AddressInfo } from "node:net";
import type { Logger } from "pino";
import type { Config } from "../config/load.ts";
import { hasCode, messageOf, UserError } from "../lib/system/errors.ts";
import { removePartialFiles } from "../lib/system/files.ts";
import { tryLock } from "../lib/system/lock.ts";
import { localUrl } from "../lib/system/urls.ts";
import { preparePublishing } from "./coordinator/branch/publisher.ts";
import { Coordinator } from "./coordinator/coordinator.ts";
import { createApp } from "./http/app.ts";
import type { App } from "./http/app-types.ts";
import { Views } from "./http/views/records.ts";
import { startLocalWorkers } from "./local-workers.ts";
import { startMaintenance } from "./maintenance.ts";
import { Notifier } from "./notices/notifier.ts";
import { refuseUnfinishedRestore } from "./operations/backup/restore.ts";
import { Health } from "./operations/health.ts";
import { catchUpOutdatedDatabase } from "./operations/outdated-database.ts";
import { startSelfChecks } from "./operations/self-checks.ts";
import { reserveStrayFiles } from "./operations/stray-files.ts";
import { startPrivateRedis } from "./private-redis.ts";
import { Layout } from "./store/layout.ts";
import { refuseMissingParts } from "./store/missing-parts.ts";
import { openStore } from "./store/store.ts";

export interface Server {
  url: string;
  stop(): Promise<void>;
}

type Teardown = () => unknown;

/** Starts every part in order. They stop in reverse, also when a later one cannot start. */
export async function startServer(config: Config, log: Logger): Promise<Server> {
  const teardowns: Teardown[] = [];
  const stop = async () => {
    for (const teardown of teardowns.splice(0).reverse()) await teardown();
  };
  try {
    return { url: await startParts(config, log, (teardown) => teardowns.push(teardown)), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function startParts(
  config: Config,
  log: Logger,
  onStop: (teardown: Teardown) => void,
): Promise<string> {
  const layout = new Layout(config.dataDirectory);
  onStop(await lockDataDirectory(layout));
  await refuseUnfinishedRestore(layout);
  await refuseMissingParts(layout, config);
  const store = openStore(layout.database);
  onStop(store.close);
  await Promise.all([layout.repositories, layout.archives].map(removePartialFiles));
  const keyring = await preparePublishing(config, store, layout);
  const outdated = await catchUpOutdatedDatabase(store, layout, config.repositories);
  if (outdated) log.warn(outdated);
  await reserveStrayFiles(store, layout, config.repositories, keyring.key.publicKey);

  const redis = config.redisUrl
    ? { address: config.redisUrl, stop() {} }
    : await startPrivateRedis(layout.redis, log);
  onStop(redis.stop);
  const coordinator = new Coordinator({ config, store, layout, keyring, redisAddress: redis.address, log });
  onStop(() => coordinator.stop());
  await coordinator.start();
  onStop(await startMaintenance({ config, store, layout, repositories: coordinator.repositories }, log));
  const health = new Health({ store, layout, coordinator, redis });
  onStop(startSelfChecks({ store, health, repositories: coordinator.repositories }, log));

  const app = await createApp(
    {
      config,
      store,
      layout,
      coordinator,
      views: new Views(store, coordinator),
      health,
    },
    log,
  );
  onStop(() => app.close());
  const serverUrl = await listen(app, config.listen);

  const baseUrl = config.publicUrl ?? serverUrl;
  const notifier = new Notifier({
    notices: config.notices,
    store,
    repositories: coordinator.repositories,
    baseUrl,
    log,
  });
  onStop(() => notifier.stop());
  notifier.start();

  if (config.localWorkers > 0) {
    onStop(
      startLocalWorkers({
        config,
        coordinator,
        serverUrl,
        redisAddress: redis.address,
        directory: layout.worker,
        log,
      }).stop,
    );
  }
  return serverUrl;
}

async function lockDataDirectory(layout: Layout): Promise<Teardown> {
  let release: Teardown | undefined;
  try {
    await mkdir(layout.root, { recursive: true });
    release = tryLock(layout.lock);
  } catch (error) {
    throw new UserError(
      `Cannot write to ${layout.root} (${messageOf(error)}). Give this user the folder, or set another data-directory.`,
    );
  }
  if (!release)
    throw new UserError(`Another webhooksd is using ${layout.root}. Stop it, or set another data-directory.`);
  return release;
}

/** Returns the URL at which this host reaches the server. */
async function listen(app: App, { host, port }: Config["listen"]): Promise<string> {
  try {
    await app.listen({ host, port });
  } catch (error) {
    if (!hasCode(error, "EADDRINUSE", "EADDRNOTAVAIL", "EACCES", "ENOTFOUND")) throw error;
    throw new UserError(
      `Cannot listen on ${host}:${port} (${messageOf(error)}). Set another address with listen or WEBHOOKSD_LISTEN.`,
    );
  }
  const bound = app.server.address() as AddressInfo;
  return localUrl(bound.address, bound.port);
}
