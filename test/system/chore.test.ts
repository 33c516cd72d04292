import { expect, onTestFinished, test, vi } from "vitest";
import { Chore } from "../../src/system/chore.ts";

/** A chore whose passes take 10 ms of a faked clock, and the times at which they began. */
function timedChore(options = {}) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const [starts, zero] = [[], performance.now()];
  const work = () => {
    starts.push(performance.now() - zero);
    return new Promise((resolve) => setTimeout(resolve, 10));
  };
  return { starts, chore: new Chore(work, { onError: expect.unreachable, ...options }) };
}

test("patient requests share a pass, which an urgent one brings forward", async () => {
  const { chore, starts } = timedChore();
  for (const patienceMs of [250, 250, 250, 250, 0, 250]) {
    chore.request(patienceMs);
    await vi.advanceTimersByTimeAsync(100);
  }
  await vi.runAllTimersAsync();
  expect(starts).toEqual([250, 400, 750]);
});

test("patience does not keep a chore from its regular passes", async () => {
  const { chore, starts } = timedChore({ everyMs: 100 });
  chore.request(60_000);
  await vi.advanceTimersByTimeAsync(250);
  expect(starts).toEqual([100, 210]);
});

test("a chore rests ever longer in a burst, and not at all after it", async () => {
  const { chore, starts } = timedChore({ restsInBursts: true });
  while (starts.length < 4) {
    chore.request();
    await vi.advanceTimersByTimeAsync(5);
  }
  await vi.runAllTimersAsync();
  chore.request();
  await vi.runAllTimersAsync();
  expect(starts).toEqual([0, 20, 60, 140, 150]);
});
