export { delivery, FORGE_NAMES, SIGNING_TOKEN } from "./forges/deliveries.ts";
export { fakeForge } from "./forges/fake.ts";
