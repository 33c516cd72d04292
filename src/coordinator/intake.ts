import type { HookRequest } from "../forge/forge.ts";
import { FORGES } from "../forge/registry.ts";
import { headerOf } from "../forge/request.ts";
import { ADMIN, type DeliveryStore } from "../store/deliveries.ts";
import type { Repository } from "./repository.ts";

export interface Receipt {
  status: "stored" | "ignored" | "duplicate" | "malformed" | "unauthorized";
  reason: string;
}

const LONGEST_HEADER = 200;
const WILL_FETCH = "The branch will be fetched.";

/** Verifies, stores and answers. A webhook is only a hint that the branch is worth fetching. */
export async function receiveHook(
  deliveries: DeliveryStore,
  repository: Repository,
  request: HookRequest,
): Promise<Receipt> {
  const { name, branch, secret } = repository.config;
  const forge = FORGES.find(({ eventHeader }) => headerOf(request, eventHeader));
  if (!forge)
    return { status: "unauthorized", reason: "The request has no forge's event and signature headers." };
  if (!forge.verify(request, secret)) {
    return {
      status: "unauthorized",
      reason: `The signature is missing or wrong. Give the webhook the secret of the repository ${name}.`,
    };
  }

  const event = headerOf(request, forge.eventHeader)?.slice(0, LONGEST_HEADER) ?? "";
  let meaning = forge.parse(event, request);
  if (meaning.kind === "malformed") return { status: "malformed", reason: meaning.reason };
  if (meaning.kind === "tag" || meaning.kind === "pull-request") {
    meaning = { kind: "ignored", reason: `The event ${event} starts no work.` };
  }
  if (meaning.kind === "push" && meaning.branch !== branch) {
    meaning = { kind: "ignored", reason: `Only pushes to the branch ${branch} are built.` };
  }

  const forgeId = forge.deliveryId(request)?.slice(0, LONGEST_HEADER) ?? null;
  const outcome =
    meaning.kind === "push"
      ? ({ state: "pending", commit: meaning.commit, reason: WILL_FETCH } as const)
      : ({ state: "ignored", commit: null, reason: meaning.reason } as const);
  const isNew = await deliveries.record({ repository: name, forge: forge.name, forgeId, event, ...outcome });
  if (!isNew) return { status: "duplicate", reason: "This delivery has been received before." };
  if (outcome.state === "ignored") return { status: "ignored", reason: outcome.reason };
  repository.requestSync();
  return { status: "stored", reason: outcome.reason };
}

/** The admin's request for a run, stored like a delivery so that it too survives a crash. */
export async function receiveSyncRequest(
  deliveries: DeliveryStore,
  repository: Repository,
): Promise<Receipt> {
  const request = { forge: ADMIN, forgeId: null, event: "sync", commit: null, reason: WILL_FETCH };
  await deliveries.record({ ...request, repository: repository.config.name, state: "pending" });
  repository.requestSync();
  return { status: "stored", reason: WILL_FETCH };
}
