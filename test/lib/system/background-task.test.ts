import { expect, onTestFinished, test, vi } from "vitest";
import { BackgroundTask } from "../../../src/lib/system/background-task.ts";

/** A task whose passes take 10 ms of a faked clock, and the times at which they began. */
function timedTask(options = {}) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const [starts, zero] = [[], performance.now()];
  const work = () => {
    starts.push(performance.now() - zero);
    return new Promise((resolve) => setTimeout(resolve, 10));
  };
  return { starts, task: new BackgroundTask(work, { onError: expect.unreachable, ...options }) };
}

test("requests that may be delayed share a pass, which an urgent one brings forward", async () => {
  const { task, starts } = timedTask();
  for (const maxDelayMs of [250, 250, 250, 250, 0, 250]) {
    task.request(maxDelayMs);
    await vi.advanceTimersByTimeAsync(100);
  }
  await vi.runAllTimersAsync();
  expect(starts).toEqual([250, 400, 750]);
});

test("a request's delay does not put off a task's regular passes", async () => {
  const { task, starts } = timedTask({ everyMs: 100 });
  task.request(60_000);
  await vi.advanceTimersByTimeAsync(250);
  expect(starts).toEqual([100, 210]);
});

test("a lone request starts a pass at once, and a burst one at its end or when it has lasted too long", async () => {
  const { task, starts } = timedTask({ burst: { gapMs: 50, longestMs: 300 } });
  for (const pauseMs of [100, ...Array(10).fill(40), 100]) {
    task.request();
    await vi.advanceTimersByTimeAsync(pauseMs);
  }
  task.request();
  await vi.runAllTimersAsync();
  expect(starts).toEqual([0, 100, 440, 550, 600]);
});
