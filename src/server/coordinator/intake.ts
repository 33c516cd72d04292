import type { HookEvent, HookRequest } from "../../forge/forge.ts";
import { FORGES } from "../../forge/registry.ts";
import { headerOf } from "../../forge/request.ts";
import type { Secret } from "../../lib/system/secret.ts";
import { ADMIN, type NewDelivery, pendingReason } from "../store/deliveries.ts";
import { BRANCH_GROUP, pullRequestGroup } from "../store/runs.ts";
import type { Store } from "../store/store.ts";
import type { Dispatcher } from "./dispatch/dispatcher.ts";
import type { RefusedDeliveries } from "./refused-deliveries.ts";
import type { Repository } from "./repository.ts";

export interface Receipt {
  status: "stored" | "ignored" | "duplicate" | "malformed" | "unauthorized" | "unknown" | "too-large";
  reason: string;
}

type Envelope = Pick<NewDelivery, "repository" | "forge" | "forgeId" | "event">;
type Outcome = Omit<NewDelivery, keyof Envelope>;
type ParsedEvent = Exclude<HookEvent, { kind: "malformed" }>;

const LONGEST_HEADER = 200;
const WILL_FETCH = "The branch will be fetched.";
const DUPLICATE: Receipt = { status: "duplicate", reason: "This delivery has been received before." };
/** How many refused deliveries are stored each minute. Anyone can cause one, and each costs a write to disk. */
const REFUSALS_A_MINUTE = 60;
/** Most forges announce one tag twice within moments: as `create` and as `push`. */
const SAME_TAG_MS = 60_000;

/**
 * Receives webhooks: verifies each, stores it, and has the work that it calls for started. A webhook is only a hint
 * that something is worth fetching.
 */
export class Intake {
  readonly #store: Store;
  readonly #dispatcher: Dispatcher;
  #refusals = { minute: 0, listed: 0 };

  constructor(store: Store, dispatcher: Dispatcher) {
    this.#store = store;
    this.#dispatcher = dispatcher;
  }

  /** A delivery from the forge of the recipe repository. */
  async receive(repository: Repository, request: HookRequest): Promise<Receipt> {
    const { deliveries, pullRequests } = this.#store;
    const { name, branch, secret } = repository.config;
    const parsed = verifyAndParse(name, request, secret, "secret");
    noteVerdict(repository.problems.hook, request, parsed);
    if ("status" in parsed) return this.refuse(name, request, parsed);
    const outcome = outcomeOf(parsed.hookEvent, branch, (number) => {
      const pending = deliveries.pendingPullRequest(name, number);
      return pending
        ? pending.action === "update"
        : pullRequests.get({ repository: name, number }) !== undefined;
    });
    const receipt = await this.#record(Object.assign(parsed.envelope, outcome));
    if (receipt.status === "stored") repository.request(outcome.pullRequest ? "pullRequests" : "branch");
    return receipt;
  }

  /**
   * A delivery from the upstream project that a recipe packages. Its payload is untrusted, and only triggers the
   * recipe's watch.
   */
  async receiveUpstream(repository: Repository, recipe: string, request: HookRequest): Promise<Receipt> {
    const { watches, deliveries } = this.#store;
    const { name, upstreamSecret } = repository.config;
    const parsed = verifyAndParse(name, request, upstreamSecret, "upstream-secret");
    noteVerdict(repository.problems.upstreamHooks, request, parsed);
    if ("status" in parsed) return this.refuse(name, request, parsed);
    if (!watches.has({ repository: name, recipe }))
      return this.refuse(name, request, { status: "unknown", reason: `${name} has no recipe ${recipe}.` });

    // One upstream event may reach the hooks of several recipes under one id, so the recipe's name is added to tell
    // them apart.
    const {
      hookEvent,
      envelope: { forgeId, ...sender },
    } = parsed;
    const envelope = { ...sender, forgeId: forgeId && `${recipe} ${forgeId}` };
    const ignore = (reason: string) => this.#record({ ...envelope, state: "ignored", reason });
    if (hookEvent.kind !== "tag") return ignore(`Only a new tag or release runs the watch of ${recipe}.`);
    const topic = `${recipe} ${hookEvent.tag.slice(0, LONGEST_HEADER)}`;
    // A release event runs the watch even if its tag just has, since the tarball may only exist now.
    if (!/release/i.test(envelope.event) && deliveries.hasAnnounced(name, topic, Date.now() - SAME_TAG_MS))
      return ignore(`This tag has just run the watch of ${recipe}.`);
    if (watches.status({ repository: name, recipe })?.state === "unwatched")
      return ignore(`${recipe} has no watch: give it a @watch block, or watch: auto.`);

    const reason = `The watch of ${recipe} runs.`;
    return this.#store.transaction((): Receipt => {
      if (!deliveries.insert({ ...envelope, topic, state: "planned", reason })) return DUPLICATE;
      watches.request(name, recipe);
      this.#dispatcher.request();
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
    repository.request("branch");
    repository.request("pollPullRequests");
    repository.scrub.request();
    return receipt;
  }

  /**
   * Stores a refused delivery so that the admin can see it. Its id is not stored, or a forged request could make the
   * real delivery look like a duplicate.
   */
  async refuse(repository: string, request: HookRequest, receipt: Receipt): Promise<Receipt> {
    const minute = Math.floor(Date.now() / 60_000);
    if (minute !== this.#refusals.minute) this.#refusals = { minute, listed: 0 };
    if (this.#refusals.listed++ >= REFUSALS_A_MINUTE) return receipt;
    const envelope = { ...envelopeOf(repository, request), forgeId: null };
    // If the write fails, as on a full disk, the sender still gets the refusal.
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

/**
 * Checks a request's signature and parses it, or returns the refusal. `key` names the secret in the configuration, for
 * messages.
 */
function verifyAndParse(
  repository: string,
  request: HookRequest,
  secret: Secret | undefined,
  key: string,
): { envelope: Envelope; hookEvent: ParsedEvent } | Receipt {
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
  const hookEvent = forge.parse(envelope.event, request);
  return hookEvent.kind === "malformed"
    ? { status: "malformed", reason: hookEvent.reason }
    : { envelope, hookEvent };
}

function noteVerdict(
  refused: RefusedDeliveries,
  request: HookRequest,
  parsed: ReturnType<typeof verifyAndParse>,
): void {
  if (!("status" in parsed)) refused.noteAccepted();
  // A request that does not even claim to come from a forge, such as a scanner's, says nothing about the webhook.
  else if (senderOf(request))
    refused.noteRefused({ reason: parsed.reason, isSigned: parsed.status === "malformed" });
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

function outcomeOf(hookEvent: ParsedEvent, branch: string, isFollowed: (number: number) => boolean): Outcome {
  const ignored = (reason: string): Outcome => ({ state: "ignored", reason });
  switch (hookEvent.kind) {
    case "ignored":
      return ignored(hookEvent.reason);
    case "tag":
      return ignored("A tag or release of the recipe repository starts no work.");
    case "push":
      if (hookEvent.branch !== branch) return ignored(`Only pushes to the branch ${branch} are built.`);
      return { state: "pending", topic: BRANCH_GROUP, commit: hookEvent.commit, reason: WILL_FETCH };
    case "pull-request": {
      const { number, base, commit, ref, isTrusted, sourceProject, sourceBranch } = hookEvent;
      if (base !== branch && !isFollowed(number))
        return ignored(`Only pull requests into the branch ${branch} are built.`);
      const action = base === branch ? hookEvent.action : "close";
      return {
        state: "pending",
        topic: pullRequestGroup(number),
        pullRequest: { action, ref, isTrusted, sourceProject, sourceBranch },
        commit,
        reason: pendingReason(number, action),
      };
    }
  }
}
