export { FORGE_NAMES } from "../../src/config/forges.ts";
export { delivery, SIGNING_TOKEN } from "./forges/deliveries.ts";
export { fakeForge } from "./forges/fake.ts";
