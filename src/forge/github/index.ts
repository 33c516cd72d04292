import type { Forge } from "../forge.ts";
import { hasHmac, headerOf, parsePush, unusedEvent } from "../request.ts";

export const github: Forge = {
  name: "github",
  eventHeader: "x-github-event",
  deliveryId: (request) => headerOf(request, "x-github-delivery"),
  verify: (request, secret) =>
    hasHmac(headerOf(request, "x-hub-signature-256")?.match(/^sha256=(.*)/)?.[1], request.body, secret),
  parse: (event, request) => (event === "push" ? parsePush(request) : unusedEvent(event)),
};
