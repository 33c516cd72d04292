// Loaded into a server, which then prints its event loop's delay on each SIGUSR2.
import { monitorEventLoopDelay } from "node:perf_hooks";

const RESOLUTION_MS = 5;
const delays = monitorEventLoopDelay({ resolution: RESOLUTION_MS });
const lateBy = (nanoseconds) => Math.max(0, Math.round(nanoseconds / 1e6 - RESOLUTION_MS));
delays.enable();

process.on("SIGUSR2", () => {
  console.error(
    `event loop late by ${lateBy(delays.percentile(99))} ms at the 99th percentile, at worst ${lateBy(delays.max)} ms`,
  );
  delays.reset();
});
