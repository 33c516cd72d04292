import { pino } from "pino";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { SendFailure } from "../../../src/lib/system/send-failure.ts";
import { Outbox } from "../../../src/server/coordinator/outbox.ts";
import { openStore } from "../../../src/server/store/store.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** `answer` is given each message, and returns the failure to throw, if any. */
function outboxThat(answer, store = openStore(":memory:").outbox) {
  const tries = [];
  const send = async (message) => {
    tries.push(message);
    const failure = await answer(message);
    if (failure) throw failure;
  };
  const problems = [];
  const onProblem = (problem) => problems.push(problem);
  const outbox = new Outbox({ store, channel: "the forge", send, onProblem, log: pino({ level: "silent" }) });
  outbox.start();
  return { outbox, tries, store, problems };
}

test("a rate limit holds every message for as long as was asked, also across a restart", async () => {
  const before = outboxThat(() => new SendFailure("unavailable", "limited", 60_000));
  before.outbox.post("a", "pending a");
  before.outbox.post("b", "b");
  await vi.advanceTimersByTimeAsync(30_000);
  before.outbox.post("a", "final a");
  await before.outbox.stop();
  expect(before.tries).toEqual(["pending a"]);

  const { tries } = outboxThat(() => {}, before.store);
  await vi.advanceTimersByTimeAsync(29_000);
  expect(tries).toEqual([]);
  await vi.advanceTimersByTimeAsync(2000);
  expect(tries).toEqual(["b", "final a"]);
});

test("a refused message is not retried, and one that fails holds up no other", async () => {
  const failures = { refused: new SendFailure("refused", "422"), early: new SendFailure("not-yet", "409") };
  const { outbox, tries, store, problems } = outboxThat((message) => failures[message]);
  for (const message of ["refused", "early", "fine"]) outbox.post(message, message);
  await vi.advanceTimersByTimeAsync(100);
  expect(tries).toEqual(["refused", "early", "fine"]);
  expect(problems.at(-1)).toMatch(/^Could not send early/);
  failures.early = undefined;
  await vi.advanceTimersByTimeAsync(10_000);
  expect(tries.slice(3)).toEqual(["early"]);
  expect(problems.at(-1)).toBeUndefined();
  expect(store.next("the forge")).toBeUndefined();
});

test("a message that is replaced while it is being sent is followed by the new one", async () => {
  const { outbox, tries } = outboxThat((message) =>
    message === "pending" ? outbox.post("a", "final") : undefined,
  );
  outbox.post("a", "pending");
  await vi.advanceTimersByTimeAsync(100);
  expect(tries).toEqual(["pending", "final"]);
});

test("nothing is given up in an outage of days", async () => {
  let failure = new SendFailure("unavailable", "down");
  const { outbox, store, problems } = outboxThat(() => failure);
  outbox.post("a", "a");
  for (let tries = 0; tries < 500; tries++) {
    vi.setSystemTime(Date.now() + 10 * 60_000);
    await vi.advanceTimersByTimeAsync(600);
  }
  expect(problems).toEqual(["Could not send to the forge: down. The server keeps trying."]);
  expect(store.next("the forge")).toMatchObject({ topic: "a" });
  failure = undefined;
  vi.setSystemTime(Date.now() + 10 * 60_000);
  await vi.advanceTimersByTimeAsync(600);
  expect([store.next("the forge"), problems.at(-1)]).toEqual([undefined, undefined]);
});
