import type { HookEvent, HookRequest } from "../../forge/forge.ts";
import { FORGES } from "../../forge/registry.ts";
import { headerOf } from "../../forge/request.ts";
import type { Secret } from "../../lib/system/secret.ts";
import { ADMIN, type NewDelivery } from "../store/deliveries.ts";
import { BRANCH_GROUP, isOpen, pullRequestGroup } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import type { Repository } from "./repository.ts";

export interface Receipt {
  status: "stored" | "ignored" | "duplicate" | "malformed" | "unauthorized" | "unknown" | "too-large";
  reason: string;
}

type Envelope = Pick<NewDelivery, "repository" | "forge" | "forgeId" | "event">;
type Outcome = Omit<NewDelivery, keyof Envelope>;
type Meaning = Exclude<HookEvent, { kind: "malformed" }>;

const LONGEST_HEADER = 200;
const WILL_FETCH = "The branch will be fetched.";
const DUPLICATE: Receipt = { status: "duplicate", reason: "This delivery has been received before." };
/** Anyone can cause a refusal, and each one that is listed costs a write. */
const REFUSALS_A_MINUTE = 60;
/** Most forges announce one tag twice within moments: as `create` and as `push`. */
const SAME_TAG_MS = 60_000;

/** Verifies, stores and answers. A webhook is only a hint that something is worth fetching. */
export class Intake {
  readonly #store: Store;
  readonly #onWatchDue: () => void;
  #refusals = { minute: 0, listed: 0 };

  constructor(store: Store, onWatchDue: () => void) {
    this.#store = store;
    this.#onWatchDue = onWatchDue;
  }

  /** A delivery from the forge of the recipe repository. */
  async receive(repository: Repository, request: HookRequest): Promise<Receipt> {
    const { name, branch, secret } = repository.config;
    const opened = open(name, request, secret, "secret");
    if ("status" in opened) return this.refuse(name, request, opened);
    const outcome = outcomeOf(opened.meaning, branch, (group) => {
      const run = this.#store.runs.latest({ repository: name, group });
      return run !== undefined && isOpen(run.state);
    });
    const receipt = await this.#record(Object.assign(opened.envelope, outcome));
    if (receipt.status === "stored") repository.request(outcome.pullRequest ? "pullRequests" : "sync");
    return receipt;
  }

  /** A delivery from the project that a recipe packages. It is no more believed than to run the recipe's watch. */
  async receiveUpstream(repository: Repository, recipe: string, request: HookRequest): Promise<Receipt> {
    const { watches, deliveries } = this.#store;
    const { name, upstreamSecret } = repository.config;
    const opened = open(name, request, upstreamSecret, "upstream-secret");
    if ("status" in opened) return this.refuse(name, request, opened);
    if (!watches.has({ repository: name, recipe }))
      return this.refuse(name, request, { status: "unknown", reason: `${name} has no recipe ${recipe}.` });

    // One upstream event may reach the hooks of several recipes under one id.
    const {
      meaning,
      envelope: { forgeId, ...sender },
    } = opened;
    const envelope = { ...sender, forgeId: forgeId && `${recipe} ${forgeId}` };
    const ignore = (reason: string) => this.#record({ ...envelope, state: "ignored", reason });
    if (meaning.kind !== "tag") return ignore(`Only a new tag or release runs the watch of ${recipe}.`);
    const topic = `${recipe} ${meaning.tag.slice(0, LONGEST_HEADER)}`;
    // A release is heeded even so, since it may bring the tarball.
    if (!/release/i.test(envelope.event) && deliveries.hasAnnounced(name, topic, Date.now() - SAME_TAG_MS))
      return ignore(`This tag has just run the watch of ${recipe}.`);
    if (watches.status({ repository: name, recipe })?.state === "unwatched")
      return ignore(`${recipe} has no watch: give it a @watch block, or watch: auto.`);

    const reason = `The watch of ${recipe} runs.`;
    return this.#store.transaction((): Receipt => {
      if (!deliveries.insert({ ...envelope, topic, state: "planned", reason })) return DUPLICATE;
      watches.request(name, recipe);
      this.#onWatchDue();
      return { status: "stored", reason };
    });
  }

  /** The admin's request for a run, stored like a delivery so that it too survives a crash. */
  async receiveSyncRequest(repository: Repository): Promise<Receipt> {
    const envelope = { repository: repository.config.name, forge: ADMIN, forgeId: null, event: "sync" };
    const receipt = await this.#record({
      ...envelope,
      topic: BRANCH_GROUP,
      state: "pending",
      reason: WILL_FETCH,
    });
    repository.request("sync");
    return receipt;
  }

  /** Lists a refusal among the deliveries. It has no id there, so it cannot make a true delivery a duplicate. */
  async refuse(repository: string, request: HookRequest, receipt: Receipt): Promise<Receipt> {
    const minute = Math.floor(Date.now() / 60_000);
    if (minute !== this.#refusals.minute) this.#refusals = { minute, listed: 0 };
    if (this.#refusals.listed++ >= REFUSALS_A_MINUTE) return receipt;
    const envelope = { ...envelopeOf(repository, request), forgeId: null };
    // With a full disk the answer is still a refusal.
    await this.#store.deliveries
      .record({ ...envelope, state: "refused", reason: receipt.reason })
      .catch(() => {});
    return receipt;
  }

  async #record(delivery: NewDelivery): Promise<Receipt> {
    if (!(await this.#store.deliveries.record(delivery))) return DUPLICATE;
    return { status: delivery.state === "ignored" ? "ignored" : "stored", reason: delivery.reason };
  }
}

/** `key` is the configuration's name for the secret. */
function open(
  repository: string,
  request: HookRequest,
  secret: Secret | undefined,
  key: string,
): { envelope: Envelope; meaning: Meaning } | Receipt {
  const unauthorized = (reason: string): Receipt => ({ status: "unauthorized", reason });
  const forge = senderOf(request);
  if (!secret)
    return unauthorized(`The repository ${repository} has no ${key}. Set one in the configuration.`);
  if (!forge) return unauthorized("The request has no forge's event and signature headers.");
  const clock = headerOf(request, "webhook-signature") ? ", and check the clocks of both hosts" : "";
  if (!forge.verify(request, secret))
    return unauthorized(
      `The signature is missing or wrong. Give the webhook the ${key} of the repository ${repository}${clock}.`,
    );
  const envelope = envelopeOf(repository, request);
  const meaning = forge.parse(envelope.event, request);
  return meaning.kind === "malformed"
    ? { status: "malformed", reason: meaning.reason }
    : { envelope, meaning };
}

function senderOf(request: HookRequest): (typeof FORGES)[number] | undefined {
  return FORGES.find(({ eventHeader }) => headerOf(request, eventHeader));
}

function envelopeOf(repository: string, request: HookRequest): Envelope {
  const forge = senderOf(request);
  return {
    repository,
    forge: forge?.name ?? "unknown",
    forgeId: forge?.deliveryId(request)?.slice(0, LONGEST_HEADER) ?? null,
    event: (forge && headerOf(request, forge.eventHeader)?.slice(0, LONGEST_HEADER)) ?? "",
  };
}

function outcomeOf(meaning: Meaning, branch: string, hasOpenRun: (group: string) => boolean): Outcome {
  const ignored = (reason: string): Outcome => ({ state: "ignored", reason });
  switch (meaning.kind) {
    case "ignored":
      return ignored(meaning.reason);
    case "tag":
      return ignored("A tag or release of the recipe repository starts no work.");
    case "push":
      if (meaning.branch !== branch) return ignored(`Only pushes to the branch ${branch} are built.`);
      return { state: "pending", topic: BRANCH_GROUP, commit: meaning.commit, reason: WILL_FETCH };
    case "pull-request": {
      const { number, base, commit, ref, isTrusted } = meaning;
      if (base !== branch && !hasOpenRun(pullRequestGroup(number)))
        return ignored(`Only pull requests into the branch ${branch} are built.`);
      const action = base === branch ? meaning.action : "close";
      const reason = `Pull request ${number} will be ${action === "close" ? "dropped" : "fetched"}.`;
      return {
        state: "pending",
        topic: pullRequestGroup(number),
        pullRequest: { action, ref, isTrusted },
        commit,
        reason,
      };
    }
  }
}
