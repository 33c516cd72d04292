import { setTimeout as sleep } from "node:timers/promises";
import type { Result } from "execa";

/** An execa process started with `reject: false`. */
type Child = Promise<Pick<Result, "durationMs" | "signal" | "exitCode" | "originalMessage">> & {
  kill(signal: NodeJS.Signals): unknown;
};

export interface Supervised {
  /** Sends SIGTERM, then SIGKILL after a grace period, and waits for the process to end. */
  stop(): Promise<void>;
}

const FIRST_RESTART_MS = 100;
const LONGEST_RESTART_MS = 5000;
const GRACE_MS = 10_000;

/** Keeps a child process running. If it keeps exiting soon after it starts, the delay before each restart doubles. */
export function supervise(start: () => Child, onDeath: (how: string) => void): Supervised {
  const stopping = new AbortController();
  let child: Child | undefined;
  const loop = async () => {
    for (let delayMs = FIRST_RESTART_MS; !stopping.signal.aborted; ) {
      child = start();
      const { durationMs, signal, exitCode, originalMessage } = await child;
      if (stopping.signal.aborted) return;
      onDeath(signal ?? (exitCode === undefined ? String(originalMessage) : `exit status ${exitCode}`));
      delayMs =
        durationMs > LONGEST_RESTART_MS ? FIRST_RESTART_MS : Math.min(delayMs * 2, LONGEST_RESTART_MS);
      await sleep(delayMs, undefined, stopping).catch(() => {});
    }
  };
  const running = loop();
  return {
    async stop() {
      stopping.abort();
      child?.kill("SIGTERM");
      const force = setTimeout(() => child?.kill("SIGKILL"), GRACE_MS);
      await running;
      clearTimeout(force);
    },
  };
}
