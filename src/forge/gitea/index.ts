import type { Forge } from "../forge.ts";
import { hasHmac, headerOf, parsePush, payloadOf, unusedEvent } from "../request.ts";

export const gitea: Forge = {
  name: "gitea",
  eventHeader: "x-gitea-event",
  deliveryId: (request) => headerOf(request, "x-gitea-delivery"),
  // Of a form, Gitea signs the decoded field rather than the body.
  verify: (request, secret) => hasHmac(headerOf(request, "x-gitea-signature"), payloadOf(request), secret),
  parse: (event, request) => (event === "push" ? parsePush(request) : unusedEvent(event)),
};
