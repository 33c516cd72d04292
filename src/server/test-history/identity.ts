import { hash } from "node:crypto";
import { z } from "zod";
import { displayName } from "../../tap/compare.ts";
import type { StoredTest } from "../store/tests.ts";

/** The hex digits of an identity: 52 bits, which a JavaScript number holds exactly. */
const DIGITS = 13;

export function hashOf(text: string): number {
  return Number.parseInt(hash("sha256", text).slice(0, DIGITS), 16);
}

/** Parses a test's identity from the hex form that the API uses. */
export const identitySchema = z
  .string()
  .regex(new RegExp(`^[0-9a-f]{${DIGITS}}$`), "must be the identity of a test")
  .transform((text) => Number.parseInt(text, 16));

export interface TestLabel {
  identity: string;
  suite: string;
  name: string;
}

export function labelOf({ identity, suite, name, occurrence }: StoredTest): TestLabel {
  return {
    identity: identity.toString(16).padStart(DIGITS, "0"),
    suite,
    name: displayName(name, occurrence),
  };
}
