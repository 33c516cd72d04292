import { type Format, parseDuration } from "../lib/spec/formats.ts";
import { one } from "./setting.ts";

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

/**
 * How long something is kept, in milliseconds. The minimum of an hour keeps files from vanishing under a
 * running build or client update.
 */
export const lifetime: Format<number> = {
  expected: "forever, or a duration of at least an hour, such as 12h, 90d or 6w",
  parse(text) {
    if (text.toLowerCase() === "forever") return Number.POSITIVE_INFINITY;
    const ms = parseDuration(text) ?? 0;
    return ms >= HOUR && Number.isSafeInteger(ms) ? ms : undefined;
  },
};

export function lifetimeText(ms: number): string {
  return Number.isFinite(ms) ? `${ms}ms` : "forever";
}

export const DEFAULT_KEEP_SOURCES_MS = 365 * DAY;

/** The `keep-*` settings, which are top-level keys of the configuration file. */
export const RETENTION = {
  keepBuildsMs: one("keep-builds", lifetime, 365 * DAY),
  keepLogsMs: one("keep-logs", lifetime, 180 * DAY),
  keepDeliveriesMs: one("keep-deliveries", lifetime, 90 * DAY),
  keepPackagesMs: one("keep-packages", lifetime, 90 * DAY),
  keepSourcesMs: one("keep-sources", lifetime, DEFAULT_KEEP_SOURCES_MS),
};
