import { useEffect, useRef, useState } from "preact/hooks";
import type { LogWindowView } from "../../src/server/http/schemas/dashboard.ts";
import { withQuery } from "../lib/address.ts";
import { get } from "../lib/api.ts";

const PAGE_LINES = 200;
const KEPT_PAGES = 20;
const RETRY_MS = 2000;

interface Page {
  lines: string[];
  /**
   * The log's size in bytes when this page was requested,
   * or "final" if later lines exist and so the page cannot change.
   */
  asOf: number | "final";
}

/**
 * Loads the lines from `first` to `last`, and returns a lookup of those that have arrived. Only one request runs at a
 * time, so dragging through a huge log skips the pages that it passes. Pages far from these lines are dropped.
 */
export function useLines(
  path: string,
  bytes: number,
  first: number,
  last: number,
): (line: number) => string | undefined {
  const pages = useRef(new Map<number, Page>()).current;
  const isBusy = useRef(false);
  const [, redraw] = useState({});
  const pageOf = (line: number): number => Math.floor((line - 1) / PAGE_LINES);

  useEffect(() => {
    const wanted = [first, (first + last) / 2, last]
      .map(pageOf)
      .find((page) => ![bytes, "final"].includes(pages.get(page)?.asOf ?? -1));
    if (wanted === undefined || last < first || isBusy.current) return;
    isBusy.current = true;
    const from = wanted * PAGE_LINES + 1;
    const keep = ({ lines, total }: LogWindowView): void => {
      pages.set(wanted, { lines, asOf: total >= from + PAGE_LINES ? "final" : bytes });
      for (const page of pages.keys()) if (Math.abs(page - wanted) > KEPT_PAGES / 2) pages.delete(page);
    };
    void get<LogWindowView>(withQuery(path, { from, limit: PAGE_LINES }))
      .then(keep, () => new Promise((resolve) => setTimeout(resolve, RETRY_MS)))
      .finally(() => {
        isBusy.current = false;
        redraw({});
      });
  });

  return (line) => pages.get(pageOf(line))?.lines[(line - 1) % PAGE_LINES];
}
