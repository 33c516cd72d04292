import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { onTestFinished } from "vitest";

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((resolve) => probe.close(resolve));
  return port;
}

/** Starts the program that webhooksd is compared with, and kills it when the benchmark ends. */
export function startPeer(program, args, options = {}) {
  const peer = execa(program, args, { reject: false, stdio: "ignore", ...options });
  onTestFinished(async () => {
    peer.kill("SIGKILL");
    await peer;
  });
  return peer;
}

/** Waits until a process has used no processor for half a second, but at most five minutes. */
export async function untilIdle(pid) {
  const ticks = () => readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15).join();
  for (let looks = 0; looks < 600; looks++) {
    const before = ticks();
    await sleep(500);
    if (ticks() === before) return;
  }
}
