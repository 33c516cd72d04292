import { getEventListeners, once } from "node:events";
import { expect, test } from "vitest";
import { withController } from "../../../src/lib/system/signals.ts";

async function reasonOf({ signal }) {
  if (!signal.aborted) await once(signal, "abort");
  return signal.reason;
}

test("work is aborted with its parent's reason, be that before or after it starts", async () => {
  const parent = new AbortController();
  const started = withController(parent.signal, reasonOf, 2 ** 40);
  parent.abort("stopping");
  expect([await started, await withController(parent.signal, reasonOf)]).toEqual(["stopping", "stopping"]);
});

test("work that times out or throws leaves nothing on its parent", async () => {
  const { signal } = new AbortController();
  expect(await withController(signal, reasonOf, 1)).toMatchObject({ name: "TimeoutError" });
  await expect(withController(signal, () => Promise.reject(new Error("broke")))).rejects.toThrow("broke");
  expect(getEventListeners(signal, "abort")).toEqual([]);
});
