import { useEffect, useState } from "preact/hooks";
import { type ApiError, asApiError, get } from "./api.ts";
import { useConnection } from "./connection.ts";

/** Data is also polled, because some changes send no event: a worker stops responding, or a git fetch fails. */
const POLL_MS = 15_000;
const SHORTEST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 5000;
/** The pause between requests grows with the response time, so that open pages cannot keep a slow server busy. */
const PAUSE_PER_RESPONSE_TIME = 3;

export interface Loaded<Data> {
  data?: Data | undefined;
  error?: ApiError | undefined;
}

export interface RefreshOptions {
  /** If given, the data is loaded once and again whenever this value changes, rather than on every server event. */
  version?: string | undefined;
  everyMs?: number;
}

/**
 * Loads `path` and keeps it up to date.
 * The previous data stays on show after an error, and while a new `path` is loading.
 */
export function useApi<Data>(
  path: string,
  { version, everyMs = POLL_MS }: RefreshOptions = {},
): Loaded<Data> {
  const { changes } = useConnection();
  const [loaded, setLoaded] = useState<Loaded<Data>>({});

  useEffect(() => {
    const stop = new AbortController();
    const { signal } = stop;
    void (async () => {
      while (!signal.aborted) {
        const changed = waitFor(changes, everyMs, signal);
        const began = performance.now();
        try {
          const data = await get<Data>(path, signal);
          if (!signal.aborted) setLoaded({ data });
          if (version !== undefined) return;
        } catch (error) {
          if (!signal.aborted) setLoaded(({ data }) => ({ data, error: asApiError(error) }));
        }
        const pauseMs = Math.min(
          Math.max(SHORTEST_PAUSE_MS, (performance.now() - began) * PAUSE_PER_RESPONSE_TIME),
          LONGEST_PAUSE_MS,
        );
        await Promise.all([changed, new Promise((resolve) => setTimeout(resolve, pauseMs))]);
        while (document.hidden && !signal.aborted) await waitFor(changes, POLL_MS, signal);
      }
    })();
    return () => stop.abort();
  }, [path, version, everyMs, changes]);
  return loaded;
}

/** Resolves at the next change, after `mostMs`, or on abort. */
function waitFor(changes: EventTarget, mostMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      clearTimeout(timer);
      changes.removeEventListener("change", finish);
      signal.removeEventListener("abort", finish);
      resolve();
    };
    const timer = setTimeout(finish, mostMs);
    changes.addEventListener("change", finish);
    signal.addEventListener("abort", finish);
  });
}
