import type { Logger } from "pino";
import type { NoticeConfig } from "../../config/notices.ts";
import { BackgroundTask } from "../../lib/system/background-task.ts";
import { messageOf } from "../../lib/system/errors.ts";
import { sha256 } from "../../lib/system/hash.ts";
import { SendFailure } from "../../lib/system/send-failure.ts";
import { Outbox } from "../coordinator/outbox.ts";
import type { Repository } from "../coordinator/repository.ts";
import type { Store } from "../store/store.ts";
import { takeBranchChanges } from "./branch-changes.ts";
import type { ChangeSet, Followed } from "./change.ts";
import { Links } from "./links.ts";
import { sendMail } from "./mail.ts";
import { allows, composeNotice, NOTICE_VERSION, type Notice } from "./notice.ts";
import { takeUpstreamChanges } from "./upstream-changes.ts";
import { sendWebhook } from "./webhook.ts";

export interface NotifierOptions {
  notices: NoticeConfig[];
  store: Store;
  repositories: ReadonlyMap<string, Followed & Pick<Repository, "problems">>;
  /** The URL that links in notices start with. */
  baseUrl: string;
  log: Logger;
}

const POLL_MS = 250;
/**
 * A notice that still fails at this age is dropped.
 * Notices are sent in order, so it would otherwise block all later ones.
 */
const GIVE_UP_AFTER_MS = 3 * 86_400_000;

/** Polls for changes, and sends the receiver of each `%notice` section those that its filter matches. */
export class Notifier {
  readonly #options: NotifierOptions;
  readonly #receivers: (NoticeConfig & { outbox: Outbox<Notice> })[];
  readonly #task: BackgroundTask;

  constructor(options: NotifierOptions) {
    const { notices, store, log } = options;
    this.#options = options;
    this.#receivers = notices.map((receiver) => {
      const send = (notice: Notice, signal: AbortSignal) => deliver(receiver, notice, signal, log);
      const channel = `%notice ${receiver.name}`;
      const onProblem = (problem?: string) =>
        this.#noteDeliveryState(channel, receiver, problem !== undefined);
      const outbox = new Outbox({ store: store.outbox, channel, send, onProblem, log });
      return { ...receiver, outbox };
    });
    this.#task = new BackgroundTask(() => this.#postChanges(), {
      everyMs: POLL_MS,
      onError: (error) => log.error(`Could not look for changes to tell: ${messageOf(error)}`),
    });
  }

  start(): void {
    for (const { outbox } of this.#receivers) outbox.start();
    this.#task.request();
  }

  async stop(): Promise<void> {
    await Promise.all(
      [this.#task, ...this.#receivers.map(({ outbox }) => outbox)].map((part) => part.stop()),
    );
  }

  /**
   * One transaction marks changes as notified and puts their notices in the outbox, so a crash neither loses nor
   * repeats one.
   */
  #postChanges(): void {
    const { store, repositories } = this.#options;
    for (const followed of repositories.values()) {
      store.transaction(() => {
        const changeSets = [...takeBranchChanges(store, followed), ...takeUpstreamChanges(store, followed)];
        for (const changeSet of changeSets) this.#post(changeSet);
      });
    }
  }

  /**
   * Lists a failing receiver among the repository's problems. Those may be public, so the cause goes only to the log: a
   * mail server's errors name hosts and addresses.
   */
  #noteDeliveryState(channel: string, { filter }: NoticeConfig, isFailing: boolean): void {
    const text = `The last notice to ${channel} did not get through. The server's log says why.`;
    for (const { config, problems } of this.#options.repositories.values())
      if (allows(filter.repositories, config.name))
        problems.noteReceiver(channel, isFailing ? text : undefined);
  }

  #post(changeSet: ChangeSet): void {
    const { store, baseUrl } = this.#options;
    for (const { name, filter, outbox } of this.#receivers) {
      const id = sha256(`${store.serverId} ${name} ${changeSet.topic}`).slice(0, 32);
      const notice = composeNotice(changeSet, { id, filter, links: new Links(baseUrl) });
      if (notice) outbox.post(`the notice of ${changeSet.topic}`, notice);
    }
  }
}

async function deliver(
  { target }: NoticeConfig,
  notice: Notice,
  signal: AbortSignal,
  log: Logger,
): Promise<void> {
  if (notice.version > NOTICE_VERSION)
    throw new SendFailure("unavailable", "a newer webhooksd stored its next notice; upgrade this one");
  try {
    await (target.kind === "mail"
      ? sendMail(target, notice, signal, log)
      : sendWebhook(target, notice, signal));
  } catch (error) {
    const isOld = Date.now() - Date.parse(notice.createdAt) > GIVE_UP_AFTER_MS;
    throw isOld && error instanceof SendFailure ? new SendFailure("refused", error.message) : error;
  }
}
