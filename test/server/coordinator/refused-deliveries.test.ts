import { expect, onTestFinished, test, vi } from "vitest";
import { Problems } from "../../../src/server/coordinator/problems.ts";

const WRONG = { reason: "Wrong.", isSigned: false };
const DAY_MS = 86_400_000;

function start() {
  vi.useFakeTimers({ now: Date.UTC(2025, 0, 1) });
  onTestFinished(() => vi.useRealTimers());
  const problems = new Problems();
  return { problems, counts: () => [problems.all.length, problems.warnings.length] };
}

test("wrong signatures are a problem for a day at most, however long they go on, and are forgotten in a week", () => {
  const { problems, counts } = start();
  for (let sent = 0; sent < 20_000; sent++) problems.hook.noteRefused(WRONG);
  expect(problems.all).toEqual([
    "The server has refused 20000 webhooks since 2025-01-01T00:00:00Z, and accepted none. Wrong.",
  ]);
  vi.advanceTimersByTime(DAY_MS);
  problems.hook.noteRefused(WRONG);
  expect(counts()).toEqual([0, 1]);
  vi.advanceTimersByTime(7 * DAY_MS);
  expect(counts()).toEqual([0, 0]);
});

test("once the secret has worked, only a delivery with the right signature makes a problem", () => {
  const { problems, counts } = start();
  problems.hook.noteAccepted();
  problems.hook.noteRefused(WRONG);
  problems.upstreamHooks.noteRefused(WRONG);
  expect(counts()).toEqual([0, 2]);
  problems.hook.noteRefused({ reason: "Malformed.", isSigned: true });
  problems.hook.noteRefused(WRONG);
  expect(problems.all).toEqual([expect.stringContaining("Malformed.")]);
  problems.hook.noteAccepted();
  expect(counts()).toEqual([0, 1]);
});
