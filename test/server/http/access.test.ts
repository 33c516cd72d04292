import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Secret } from "../../../src/lib/system/secret.ts";
import { Access } from "../../../src/server/http/auth.ts";
import { TokenChecker } from "../../../src/server/http/token-checker.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { scratch } from "../../support/scratch.ts";

const from = (ip, headers = {}) => ({ ip, headers, socket: { remoteAddress: "::1" }, routeOptions: {} });

test("a session ends when the admin token changes or goes, and after 30 days", async () => {
  const store = openStore(join(scratch(), "store.db"));
  onTestFinished(() => {
    store.close();
    vi.useRealTimers();
  });
  const accessWith = (token) =>
    new Access(
      { store, config: { adminToken: token && new Secret(token) } },
      new TokenChecker({ warn() {} }),
    );
  const header = vi.fn();
  expect(await accessWith(undefined).signIn("", { header, request: from("::1") })).toBe(false);
  expect(await accessWith("first").signIn("first", { header, request: from("::1") })).toBe(true);
  const request = from("::1", { cookie: `other=1; ${header.mock.calls[0][1].split(";")[0]}` });

  const verdicts = ["first", "second", undefined].map((token) => accessWith(token).isAdmin(request));
  expect(await Promise.all(verdicts)).toEqual([true, false, false]);
  vi.setSystemTime(Date.now() + 31 * 86_400_000);
  expect(await accessWith("first").isAdmin(request)).toBe(false);
});

const LONG = "a-token-too-long-to-guess";

/** A checker on fake timers. `offer` returns an object whose `answer` is set once the checker has given it. */
function checkerForTest() {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const warn = vi.fn();
  const checker = new TokenChecker({ warn });
  const accepted = { key: "admin-token", tokens: [new Secret(LONG), new Secret("short")] };
  const offer = (token, address) => {
    const offered = {};
    checker
      .accepts(from(address), token, accepted)
      .catch((error) => error.statusCode)
      .then((answer) => Object.assign(offered, { answer }));
    return offered;
  };
  const flood = (length, addressOf) => Array.from({ length }, (_, at) => offer(`guess${at}`, addressOf(at)));
  return { warn, offer, flood };
}
const answered = (offers, wanted) => offers.filter(({ answer }) => answer === wanted).length;

test("guesses from any number of addresses share one rate, and take a few lines of the log", async () => {
  const { warn, flood } = checkerForTest();
  const guesses = flood(1000, (at) => (at === 0 ? "no\naddress" : `2001:db8::${at}`));
  await vi.advanceTimersByTimeAsync(0);
  expect([false, undefined, 429].map((answer) => answered(guesses, answer))).toEqual([20, 200, 780]);
  await vi.advanceTimersByTimeAsync(1000);
  expect(answered(guesses, false)).toBe(40);

  await vi.advanceTimersByTimeAsync(600_000);
  expect(warn.mock.calls.map(([, message]) => message)).toEqual([
    "A wrong admin-token came from ::1.",
    ...[1, 2, 3, 4].map((at) => `A wrong admin-token came from 2001:db8::${at}.`),
    "1000 wrong tokens came in a minute, from 220 addresses.",
  ]);
  expect(JSON.stringify(warn.mock.calls)).not.toContain("guess");
});

test("a flood holds up no long token, and a short one only from the guesser's own address", async () => {
  const { offer, flood } = checkerForTest();
  const calm = Array.from({ length: 300 }, () => offer("short", "192.0.2.1"));
  await vi.advanceTimersByTimeAsync(0);
  expect(answered(calm, true)).toBe(300);

  flood(300, () => "192.0.2.1");
  const offers = [offer(LONG, "192.0.2.1"), offer("short", "192.0.2.1"), offer("short", "192.0.2.2")];
  await vi.advanceTimersByTimeAsync(0);
  expect(offers.map(({ answer }) => answer)).toEqual([true, 429, undefined]);
  await vi.advanceTimersByTimeAsync(50);
  expect(offers[2].answer).toBe(true);
});
