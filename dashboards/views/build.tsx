import type { JSX } from "preact";
import type { BuiltPackageView, LogWindowView, RepeatView } from "../../src/server/http/schemas/dashboard.ts";
import type { BuildView, List } from "../../src/server/http/schemas/records.ts";
import type { FailureView } from "../../src/server/http/schemas/tests.ts";
import { url, useQuery } from "../lib/address.ts";
import { bytes, counted, duration, growth, number, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { LineLink, Log, logPath } from "../log/log.tsx";
import { Ansi } from "../parts/ansi.tsx";
import { Action, Ago, Command, Commit, Elapsed, Hash, RecipeLink } from "../parts/bits.tsx";
import { Facts, Heading, Notice, Page, Panel, Show } from "../parts/layout.tsx";
import { Reason } from "../parts/reason.tsx";
import { RecipeText } from "../parts/recipe-text.tsx";
import { BuildTests, Mark, stateOf, testTotal } from "../parts/state.tsx";
import { Tests } from "../parts/tests.tsx";

const LOG_POLL_MS = 700;

export function Build({ id }: { id: string }): JSX.Element {
  return (
    <Page name={`Build ${id}`} loaded={useApi<BuildView>(`/builds/${id}`)}>
      {(build) => <Details build={build} />}
    </Page>
  );
}

function Details({ build }: { build: BuildView }): JSX.Element {
  const { id, state, failure } = build;
  const attempt = Math.floor(Number(useQuery().attempt)) || build.attempt;
  const version = `${state} ${build.attempt}`;
  const refresh = state === "running" ? { everyMs: LOG_POLL_MS } : { version };
  const outline = useApi<LogWindowView>(`${logPath(id, attempt, "/lines")}&limit=0`, refresh);
  const repeat = useApi<RepeatView>(`/builds/${id}/repeat`, { version }).data;
  return (
    <>
      <BuildHeading build={build} />
      {failure && (failure.logLine || failure.text !== withoutWarnings(build)) && <Cause failure={failure} />}
      {build.warnings.map(({ check, message }) => (
        <Notice key={check + message} state="warnings">
          <b>{check}:</b> {plain(message)}
        </Notice>
      ))}
      <div class="columns">
        <div>
          {testTotal(build.tests) > 0 && <Tests source={{ path: `/builds/${id}`, version }} />}
          {build.isInvalid ? (
            <RecipeText path={`/builds/${id}/recipe`} />
          ) : (
            <Log build={build} attempt={attempt} outline={outline} />
          )}
          {repeat && (
            <Panel title="Repeat it locally">
              <Command lines={repeat.commands} />
              <p class="note">Run these in a clone of the recipes.</p>
            </Panel>
          )}
        </div>
        <div>
          <Phases build={build} starts={attempt === build.attempt ? (outline.data?.phases ?? []) : []} />
          {state === "passed" && build.kind === "build" && <BuiltPackages build={build} />}
          <Panel title={`This ${build.kind}`}>
            <Facts
              facts={{
                "Why it ran": (
                  <Reason text={build.cause} links={build.causeLinks} repository={build.repository} />
                ),
                Tests: build.testing && <BuildTests {...build} />,
                Root: build.base ? (
                  <>
                    the base <Hash id={build.base} />
                  </>
                ) : (
                  build.stage === "bootstrap" && "the bootstrap system"
                ),
                Commit: repeat && <Commit {...repeat} />,
                Began: build.startedAt && <Ago time={build.startedAt} />,
                Attempts: build.attempt > 1 && build.attempt,
              }}
            />
          </Panel>
        </div>
      </div>
    </>
  );
}

/** The reason names the warnings too, but this page lists them below it. */
function withoutWarnings({ reason, warnings }: BuildView): string {
  return warnings.reduce(
    (rest, { check, message }) => rest.replace(` Warning (${check}): ${message}`, ""),
    reason,
  );
}

function BuildHeading({ build }: { build: BuildView }): JSX.Element {
  const { id, state, recipe, version, arch, run } = build;
  const trail = (
    <>
      <RecipeLink {...build} />
      <a href={`#/runs/${run}`}>Run {run}</a>
      <span>
        {build.kind === "retest" ? "Retest" : "Build"} {id}
      </span>
    </>
  );
  const actions = (
    <>
      {["running", "waiting"].includes(state) && <Action path={`/builds/${id}/cancel`} label="Cancel" />}
      {["failed", "error", "cancelled"].includes(state) && (
        <Action path={`/builds/${id}/retry`} label="Retry" />
      )}
    </>
  );
  return (
    <Heading
      title={`${build.kind === "retest" ? "Retest of " : ""}${recipe} ${version} on ${arch}`}
      state={stateOf(build)}
      trail={trail}
      actions={actions}
    >
      <Reason text={withoutWarnings(build)} links={build.reasonLinks} repository={build.repository} />
    </Heading>
  );
}

function Cause({ failure: { text, test, logLine } }: { failure: FailureView }): JSX.Element {
  return (
    <section class="panel cause" aria-label="Cause">
      <div class="bar">
        <Mark state="failed" />
        <h2>
          {test ? plain(test.name) : "Cause"} {test && <span class="aside">{plain(test.suite)}</span>}
        </h2>
        {logLine && <LineLink line={logLine}>{`Line ${number(logLine)} of the log`}</LineLink>}
      </div>
      <pre class="output">
        <Ansi text={text} />
      </pre>
    </section>
  );
}

/** A build's phases. Their durations arrive only with the result, so a running build's phases are read from its log. */
function Phases({
  build,
  starts,
}: {
  build: BuildView;
  starts: LogWindowView["phases"];
}): JSX.Element | null {
  const lineOf = new Map(starts.toReversed().map(({ name, line }) => [name, line]));
  const begun = [...new Set(starts.map(({ name }) => name))];
  const phases: { name: string; state: string; durationMs?: number; note?: string | undefined }[] =
    build.state === "running"
      ? begun.map((name) => ({ name, state: name === begun.at(-1) ? "running" : "done" }))
      : build.phases;
  if (build.state === "waiting" || phases.length === 0) return null;
  const longest = Math.max(1, ...phases.map(({ durationMs = 0 }) => durationMs));
  return (
    <Panel title="Phases" tools={build.startedAt && <Elapsed from={build.startedAt} to={build.finishedAt} />}>
      <ol class="phases">
        {phases.map(({ name, state, durationMs, note }) => {
          const line = lineOf.get(name);
          return (
            <li key={name} class={state} title={note}>
              <Mark state={state} named />
              {line ? <LineLink line={line}>{name}</LineLink> : <span>{name}</span>}
              <span
                class="meter"
                style={{ "--share": state === "skipped" ? 0 : (durationMs ?? 0) / longest }}
              />
              <span class="figure">
                {state === "skipped" ? state : durationMs !== undefined && duration(durationMs)}
              </span>
            </li>
          );
        })}
      </ol>
    </Panel>
  );
}

function BuiltPackages({ build }: { build: BuildView }): JSX.Element {
  return (
    <Panel title="Packages">
      <Show loaded={useApi<List<BuiltPackageView>>(`/builds/${build.id}/packages`, { version: "" })}>
        {({ items }) => (
          <ul class="list">
            {items.map(({ name, files, size, previous }) => (
              <li key={name}>
                <span>
                  <a href={url`#/builds/${build.id}/packages/${name}`}>{name}</a>
                  <small>{counted(files, "file")}</small>
                </span>
                <span class="figure">
                  {bytes(size)}
                  <small>{previous ? growth(size - previous.size) : "new"}</small>
                </span>
              </li>
            ))}
          </ul>
        )}
      </Show>
    </Panel>
  );
}
