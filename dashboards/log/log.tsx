import type { JSX } from "preact";
import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import type { LogWindowView } from "../../src/server/http/schemas/dashboard.ts";
import type { BuildView } from "../../src/server/http/schemas/records.ts";
import { changed, useQuery } from "../lib/address.ts";
import { bytes, counted } from "../lib/format.ts";
import type { Loaded } from "../lib/use-api.ts";
import { Ansi } from "../parts/ansi.tsx";
import { Choices } from "../parts/filters.tsx";
import { Empty, Panel, Show } from "../parts/layout.tsx";
import { Finder } from "./finder.tsx";
import { useLines } from "./use-lines.ts";
import { useViewport } from "./use-viewport.ts";
import { useWrappedViewport } from "./use-wrapped-viewport.ts";

/** Lines wrap on a screen as narrow as this, unless the address says otherwise. */
const NARROW = "(width < 720px)";
const MOST_ATTEMPTS = 8;

interface LogProps {
  build: BuildView;
  attempt: number;
  outline: Loaded<LogWindowView>;
}

export function logPath(build: number, attempt: number, part = ""): string {
  return `/builds/${build}/log${part}?attempt=${Math.max(attempt, 1)}`;
}

/** A link to a line of the log, which brings it into view even if the address names it already. */
export function LineLink({ line, children }: { line: number; children: string }): JSX.Element {
  const again = (): void => void document.querySelector(".log")?.dispatchEvent(new Event("reveal"));
  const isChosen = Number(useQuery().line) === line;
  return (
    <a href={changed({ line, attempt: "", find: "" })} onClick={isChosen ? again : undefined}>
      {children}
    </a>
  );
}

export function Log({ build, attempt, outline }: LogProps): JSX.Element {
  const isLive = build.state === "running" && attempt === build.attempt;
  const { wrap } = useQuery();
  const wraps = wrap ? wrap === "on" : matchMedia(NARROW).matches;
  const attempts = Array.from({ length: build.attempt }, (_, at) => at + 1)
    .slice(-MOST_ATTEMPTS)
    .map((value) => ({ value: value === build.attempt ? "" : String(value), label: `attempt ${value}` }));
  const tools = (
    <>
      {attempts.length > 1 && <Choices label="Attempt" name="attempt" choices={attempts} />}
      {Boolean(outline.data?.total) && (
        <Finder path={logPath(build.id, attempt, "/search")} isLive={isLive} />
      )}
      {Boolean(outline.data?.total) && (
        <button
          type="button"
          aria-pressed={wraps}
          onClick={() => location.replace(changed({ wrap: wraps ? "off" : "on" }))}
        >
          Wrap
        </button>
      )}
    </>
  );
  const isToCome = build.state === "waiting" || isLive;
  return (
    <Panel title="Log" tools={tools}>
      <Show loaded={outline}>
        {(size) =>
          size.total === 0 ? (
            <Empty>{isToCome ? "The log appears here once a worker begins." : "There is no log."}</Empty>
          ) : (
            <Lines
              key={`${attempt} ${wraps}`}
              build={build}
              attempt={attempt}
              size={size}
              isLive={isLive}
              wraps={wraps}
            />
          )
        }
      </Show>
    </Panel>
  );
}

type LinesProps = Omit<LogProps, "outline"> & { size: LogWindowView; isLive: boolean; wraps: boolean };

function Lines({ build, attempt, size, isLive, wraps }: LinesProps): JSX.Element {
  const { find, line } = useQuery();
  const chosen = Math.floor(Number(line)) || undefined;
  const cause = (attempt === build.attempt && build.failure?.logLine) || undefined;
  // `wraps` is part of this component's key, so one instance always calls the same hook.
  const viewport = (wraps ? useWrappedViewport : useViewport)(size.total);
  const { first, last, placement } = viewport;
  const textOf = useLines(logPath(build.id, attempt, "/lines"), size.bytes, first, last);

  const reveal = useRef(() => {});
  reveal.current = () => {
    const target = chosen ?? cause;
    if (target) viewport.show(target);
    if (chosen) viewport.ref.current?.closest(".panel")?.scrollIntoView({ block: "nearest" });
  };
  useLayoutEffect(() => reveal.current(), [chosen]);
  useLayoutEffect(() => viewport.ref.current?.addEventListener("reveal", () => reveal.current()), []);

  const numbers = Array.from({ length: Math.max(last - first + 1, 0) }, (_, at) => first + at);
  return (
    <>
      <section
        class={`log ${wraps ? "wrapped" : ""}`}
        aria-label="Lines of the log"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must take the focus
        tabIndex={0}
        ref={viewport.ref}
        onScroll={viewport.onScroll}
      >
        <div style={{ height: placement && `${placement.height}px`, "--digits": String(size.total).length }}>
          <div style={{ top: placement && `${placement.top}px` }}>
            {numbers.map((at) => (
              <Line
                key={at}
                at={at}
                text={textOf(at)}
                find={find}
                kind={at === chosen ? "chosen" : at === cause ? "blamed" : ""}
              />
            ))}
          </div>
        </div>
      </section>
      <p class="note spread">
        <span>
          {counted(size.total, "line")}, {bytes(size.bytes)}
          {isLive && viewport.isFollowing && ", following"}
        </span>
        <button type="button" onClick={() => viewport.show(1)}>
          Top
        </button>
        <button type="button" onClick={viewport.follow}>
          {isLive ? "Follow" : "End"}
        </button>
        <a href={`api/v1${logPath(build.id, attempt)}`}>Raw log</a>
        {build.finishedAt && <a href={`api/v1/builds/${build.id}/tap`}>TAP</a>}
      </p>
    </>
  );
}

function Line(props: {
  at: number;
  text: string | undefined;
  find: string | undefined;
  kind: string;
}): JSX.Element {
  const { at, text = "", find, kind } = props;
  // Memoized, because scrolling renders the log on every frame and most of its lines have not changed.
  return useMemo(
    () => (
      <div class={`line ${kind} ${text.startsWith("==> ") ? "phase" : ""}`}>
        <a href={changed({ line: at })} tabIndex={-1}>
          {at}
        </a>
        <Ansi text={text} find={find} />
      </div>
    ),
    [at, text, find, kind, location.hash],
  );
}
