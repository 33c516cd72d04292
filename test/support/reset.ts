import { afterAll, vi } from "vitest";

// Test files share a process, so none may leave the next a false clock, environment or spy.
afterAll(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});
