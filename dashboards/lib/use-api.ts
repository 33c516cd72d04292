import { useEffect, useState } from "preact/hooks";
import { type ApiError, asApiError, get } from "./api.ts";
import { useConnection } from "./connection.ts";

/** Some things change with no event: a worker falls silent, a fetch fails. */
const POLL_MS = 15_000;
const SHORTEST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 5000;
/** A slow answer is asked for less often, so that open pages cannot keep a server busy. */
const PAUSE_PER_RESPONSE_TIME = 3;

export interface Loaded<Data> {
  data?: Data | undefined;
  error?: ApiError | undefined;
}

export interface RefreshOptions {
  /** For what changes only with something else: it is loaded again when this differs, and not at each event. */
  version?: string | undefined;
  everyMs?: number;
}

/** Loads `path` and keeps it fresh. The last good data stays through an error, and until a new path has answered. */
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
