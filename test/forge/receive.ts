import { FORGES } from "../../src/forge/registry.ts";
import { Secret } from "../../src/lib/system/secret.ts";

export const SECRET = "sécret for tests";
export const COMMIT = "c0".repeat(20);

/** What the forge layer makes of a delivery. */
export function receive({ headers, body }, secret = SECRET) {
  const request = { headers, body: Buffer.from(body) };
  const forge = FORGES.find(({ eventHeader }) => headers[eventHeader]);
  const isVerified = forge.verify(request, new Secret(secret));
  const event = isVerified ? forge.parse(headers[forge.eventHeader], request) : "unverified";
  return { forge: forge.name, id: forge.deliveryId(request), event };
}
