import { PassThrough } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { HookBodies } from "../../../src/server/http/hook-bodies.ts";

const LIMITS = { bytesEach: 10_000, bytesInAll: 25_000, timeoutMs: 60_000 };

/** A sender that has written `bytes` and not ended. `outcome` is the body's length, or the status of its refusal. */
function sender(bodies, bytes, headers = {}) {
  const request = Object.assign(new PassThrough(), { headers });
  const outcome = bodies.read(request).then(
    (body) => body.length,
    (error) => error.statusCode,
  );
  request.write(Buffer.alloc(bytes));
  return { request, outcome };
}

test("a body past the limit is refused, whether or not it says its length", async () => {
  const bodies = new HookBodies(LIMITS);
  const [said, unsaid, fitting] = [
    sender(bodies, 1, { "content-length": "10001" }),
    sender(bodies, 10_001),
    sender(bodies, 10_000),
  ];
  fitting.request.end();
  expect(await Promise.all([said.outcome, unsaid.outcome, fitting.outcome])).toEqual([413, 413, 10_000]);
});

test("slow senders hold a bounded amount, the oldest go first, and what any body held is given back", async () => {
  const bodies = new HookBodies(LIMITS);
  for (let round = 0; round < 5; round++) {
    const [oldest, older, quick] = [1, 2, 3].map(() => sender(bodies, 9000));
    quick.request.end();
    expect(await Promise.all([oldest.outcome, quick.outcome])).toEqual([408, 9000]);
    if (round % 2 === 0) older.request.end();
    else older.request.destroy(new Error("aborted"));
    expect(await older.outcome).toBe(round % 2 === 0 ? 9000 : 400);
  }
});

test("a sender that never ends is given up", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const { outcome } = sender(new HookBodies(LIMITS), 10);
  vi.advanceTimersByTime(LIMITS.timeoutMs);
  expect(await outcome).toBe(408);
});
