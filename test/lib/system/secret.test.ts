import { inspect } from "node:util";
import pino from "pino";
import { expect, test } from "vitest";
import { Secret } from "../../../src/lib/system/secret.ts";

const secret = new Secret("hunter2");

test("matches only its own text", () => {
  expect(secret.reveal()).toBe("hunter2");
  expect(["hunter2", "hunter", "hunter22", "", "[redacted]"].filter((text) => secret.matches(text))).toEqual([
    "hunter2",
  ]);
});

test("is redacted however it is printed", () => {
  const shown = [`${secret}`, JSON.stringify({ secret }), inspect({ secret }, { showHidden: true })];
  const log = pino({}, { write: (line) => shown.push(line) });
  log.info({ config: { secret } });
  log.info("%s %o", secret, [secret]);
  log.child({ secret }).error(new Error("failed"));
  expect(shown).toHaveLength(6);
  for (const text of shown) {
    expect(text).toContain("[redacted]");
    expect(text).not.toContain("hunter2");
  }
});
