import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { LogMatchesView } from "../../src/server/http/schemas/dashboard.ts";
import { changed, useQuery, withQuery } from "../lib/address.ts";
import { asApiError, get } from "../lib/api.ts";
import { counted, number } from "../lib/format.ts";
import { Search } from "../parts/filters.tsx";

/** The log's search box. The server does the search, and moving to a match sets `line` in the address. */
export function Finder({ path, isLive }: { path: string; isLive: boolean }): JSX.Element {
  const { find, line } = useQuery();
  const [matches, setMatches] = useState<LogMatchesView>();
  const [problem, setProblem] = useState("");
  const current = Number(line) || 0;
  const goTo = (target: number | undefined): void => {
    if (target) location.replace(changed({ line: target }));
  };
  const search = (from: number, signal: AbortSignal | null = null): Promise<LogMatchesView> =>
    get(withQuery(path, { q: find, from }), signal);

  useEffect(() => {
    setMatches(undefined);
    setProblem("");
    if (!find) return;
    const stop = new AbortController();
    search(1, stop.signal).then(
      (found) => {
        setMatches(found);
        const isBeyond = found.more && current > (found.lines.at(-1) ?? 0);
        if (!found.lines.includes(current) && !isBeyond) goTo(found.lines[0]);
      },
      (error) => stop.signal.aborted || setProblem(asApiError(error).message),
    );
    return () => stop.abort();
  }, [path, find]);

  const step = async (backwards: boolean): Promise<void> => {
    if (!matches) return;
    let { lines } = matches;
    if (backwards) return goTo(lines.findLast((match) => match < current) ?? lines.at(-1));
    const last = lines.at(-1) ?? 0;
    if (current >= last && (matches.more || isLive)) {
      const further = await search(last + 1).catch(() => ({ ...matches, lines: [] }));
      lines = [...lines, ...further.lines];
      setMatches((now) => (now === matches ? { lines, more: further.more } : now));
    }
    goTo(lines.find((match) => match > current) ?? lines[0]);
  };

  return (
    <>
      <span role="status" class="quiet whole found">
        {find && (problem || describe(matches, current))}
      </span>
      <Search label="Search the log" name="find" onEnter={step} />
      {find && (
        <span class="pair">
          <button type="button" aria-label="Previous match" onClick={() => step(true)}>
            ↑
          </button>
          <button type="button" aria-label="Next match" onClick={() => step(false)}>
            ↓
          </button>
        </span>
      )}
    </>
  );
}

function describe(matches: LogMatchesView | undefined, current: number): string {
  if (!matches) return "Searching…";
  const { lines, more } = matches;
  if (lines.length === 0) return "No match";
  const place = lines.indexOf(current) + 1;
  const total = more ? `${number(lines.length)}+ lines` : counted(lines.length, "line");
  return place > 0 ? `${number(place)} of ${total}` : total;
}
