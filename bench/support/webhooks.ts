import { setTimeout as sleep } from "node:timers/promises";
import { vi } from "vitest";
import { serverForTest } from "../../test/support/server.ts";
import { secondsOf } from "./measure.ts";

/** A server, and a function that gives the delay of its event loop since the previous call, in words. */
export async function watchedServer(options) {
  vi.stubEnv("NODE_OPTIONS", `--import ${import.meta.dirname}/loop-delay.js`);
  const server = await serverForTest(options);
  vi.unstubAllEnvs();
  const loopDelay = () => {
    server.log = "";
    process.kill(server.process.pid, "SIGUSR2");
    return server.until("the loop's delay", () => /^event loop.* ms$/m.exec(server.log)?.[0]);
  };
  return { server, loopDelay };
}

/** Sends a valid webhook every 50 ms until `work` has ended, and returns the milliseconds that each answer took. */
export async function webhookWaitsDuring(server, work, afterEach = () => {}) {
  const commit = server.recipes.git("rev-parse", "HEAD");
  let isOver = false;
  const send = async () => {
    const waits = [];
    for (; !isOver; await sleep(50)) {
      const seconds = await secondsOf(async () => {
        const { status } = await server.announce(commit);
        if (status !== 202) throw new Error(`A webhook got ${status}.`);
      });
      waits.push(Math.round(seconds * 1000));
      afterEach();
    }
    return waits;
  };
  const working = work().finally(() => {
    isOver = true;
  });
  const [waits] = await Promise.all([send(), working]);
  return waits;
}
