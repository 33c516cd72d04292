import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Secret } from "../../../src/lib/system/secret.ts";
import { Access } from "../../../src/server/http/auth.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { scratch } from "../../support/scratch.ts";

test("a session ends when the admin token changes or goes, and after 30 days", () => {
  const store = openStore(join(scratch(), "store.db"));
  onTestFinished(() => {
    store.close();
    vi.useRealTimers();
  });
  const accessWith = (token) => new Access({ store, config: { adminToken: token && new Secret(token) } });
  const header = vi.fn();
  expect(accessWith(undefined).signIn("", { header, request: { headers: {} } })).toBe(false);
  expect(accessWith("first").signIn("first", { header, request: { headers: {} } })).toBe(true);
  const request = { headers: { cookie: `other=1; ${header.mock.calls[0][1].split(";")[0]}` } };

  expect(["first", "second", undefined].map((token) => accessWith(token).isAdmin(request))).toEqual([
    true,
    false,
    false,
  ]);
  vi.setSystemTime(Date.now() + 31 * 86_400_000);
  expect(accessWith("first").isAdmin(request)).toBe(false);
});
