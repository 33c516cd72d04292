import type { JSX } from "preact";
import type { GraphView } from "../../src/server/http/schemas/dashboard.ts";
import type { BuildView, List, RunView } from "../../src/server/http/schemas/records.ts";
import { useQuery, withQuery } from "../lib/address.ts";
import { useApi } from "../lib/use-api.ts";
import { Action, Ago, Commit, Elapsed, Hash } from "../parts/bits.tsx";
import { type Choice, Choices, Listing, Select } from "../parts/filters.tsx";
import { Graph } from "../parts/graph.tsx";
import { Heading, Page, Panel, Table } from "../parts/layout.tsx";
import { Reason } from "../parts/reason.tsx";
import { BuildTests, State, stateOf } from "../parts/state.tsx";
import { RunSummary } from "../parts/summary.tsx";
import { triggerOf } from "./runs.tsx";

const WORST_FIRST = ["failed", "error", "blocked", "running", "waiting", "cancelled", "passed"];
const SHOWN_WORST_FIRST = WORST_FIRST.toSpliced(-1, 0, "held-back");

export function Run({ id }: { id: string }): JSX.Element {
  const run = useApi<RunView>(`/runs/${id}`);
  const graph = useApi<GraphView>(withQuery(`/runs/${id}/graph`, { arch: useQuery().graph })).data;
  const tally = graph?.tally ?? [];
  const retestTally = graph?.retestTally ?? [];
  const held = graph?.heldBack.map(({ arch }) => ({ arch, state: "held-back" })) ?? [];
  const all = [...tally, ...retestTally, ...held];
  const architectures = [...new Set(all.map(({ arch }) => arch))];
  const graphChoices = architectures.map((value) => ({
    value,
    mark: SHOWN_WORST_FIRST.find((state) => all.some((row) => row.arch === value && row.state === state)),
  }));
  return (
    <Page name={`Run ${id}`} loaded={run}>
      {(run) => (
        <>
          <RunHeading run={run} />
          {run.finishedAt && <RunSummary key={run.id} id={run.id} finishedAt={run.finishedAt} />}
          {graph?.arch && (
            <Panel
              title="What waits for what"
              tools={
                <Choices
                  label="Architecture of the graph"
                  name="graph"
                  choices={graphChoices}
                  fallback={graph.arch}
                />
              }
            >
              <Graph graph={graph} repository={run.repository} />
            </Panel>
          )}
          <Jobs
            run={run}
            tallies={{ build: tally, retest: retestTally }}
            architectures={architectures}
            hasHolds={held.length > 0}
          />
        </>
      )}
    </Page>
  );
}

function RunHeading({ run }: { run: RunView }): JSX.Element {
  const { id, state } = run;
  const trail = (
    <>
      <a href="#/runs">Runs</a>
      <span>Run {id}</span>
    </>
  );
  const actions = (
    <>
      {state === "held" && <Action path={`/runs/${id}/approve`} label="Approve" />}
      {(state === "running" || state === "held") && <Action path={`/runs/${id}/cancel`} label="Cancel" />}
      {(state === "failed" || state === "cancelled") && <Action path={`/runs/${id}/retry`} label="Retry" />}
    </>
  );
  return (
    <Heading title={run.subject || `Run ${id}`} state={state} trail={trail} actions={actions}>
      <Reason text={run.reason} links={run.reasonLinks} repository={run.repository} />
      <span class="branch">
        <b>{run.repository}</b>
        <Commit {...run} />
        <span>{triggerOf(run)}</span>
        {run.pullRequest !== null && run.mergedInto && (
          <span>
            against <Hash id={run.mergedInto} />
          </span>
        )}
        <Ago time={run.createdAt} />
        {state !== "held" && <Elapsed from={run.createdAt} to={run.finishedAt} />}
      </span>
    </Heading>
  );
}

interface JobsProps {
  run: RunView;
  tallies: Record<BuildView["kind"], GraphView["tally"]>;
  architectures: string[];
  hasHolds: boolean;
}

/** The run's builds, or by choice its retests. */
function Jobs({ run, tallies, architectures, hasHolds }: JobsProps): JSX.Element {
  const { arch, state, cursor, ...query } = useQuery();
  const kind = query.kind === "retest" ? "retest" : "build";
  const tally = tallies[kind];
  const builds = useApi<List<BuildView>>(withQuery("/builds", { run: run.id, kind, arch, state, cursor }));
  const kinds = Object.entries(tallies).map(([value, rows]) => ({
    value,
    count: rows.reduce((sum, row) => sum + row.builds, 0),
    mark: WORST_FIRST.find((worst) => rows.some((row) => row.state === worst)),
  }));
  const choiceOf = (value: string): Choice => ({
    value,
    mark: value,
    ...(value === "passed" && kind === "build" && hasHolds && { label: "passed or held back" }),
    count: tally
      .filter((row) => row.arch === (arch ?? row.arch) && row.state === (value || row.state))
      .reduce((sum, row) => sum + row.builds, 0),
  });
  const tools = (
    <>
      {tallies.retest.length > 0 && (
        <Choices label="Kind of job" name="kind" choices={kinds} fallback="build" />
      )}
      <Choices label="State" name="state" choices={["", ...WORST_FIRST].map(choiceOf)} />
      <Select label="Architecture" name="arch" values={architectures} />
    </>
  );
  const rank = (build: BuildView): number => SHOWN_WORST_FIRST.indexOf(stateOf(build));
  const column = (build: BuildView): number => architectures.indexOf(build.arch);
  const empty = {
    held: "Nothing is built until the admin approves this run. Read its changes first: recipes are code.",
    running: "No build has been planned yet.",
  }[run.state as string];
  return (
    <Panel title={kind === "retest" ? "Retests" : "Builds"} tools={tools}>
      <Listing loaded={builds} filters={["arch", "state"]} empty={empty ?? "This run built nothing."}>
        {({ items }) => (
          <Table headings={[kind === "retest" ? "Retest" : "Build", "State", "Tests", "Why it ran", ">Took"]}>
            <tbody>
              {items
                .toSorted(
                  (a, b) => rank(a) - rank(b) || a.recipe.localeCompare(b.recipe) || column(a) - column(b),
                )
                .map((build) => (
                  <BuildRow key={build.id} build={build} />
                ))}
            </tbody>
          </Table>
        )}
      </Listing>
    </Panel>
  );
}

function BuildRow({ build }: { build: BuildView }): JSX.Element {
  return (
    <tr>
      <th scope="row" class="wide">
        <a href={`#/builds/${build.id}`}>
          {build.recipe} {build.version}{" "}
          <span class="aside">
            {build.arch}
            {build.kind === "build" && build.stage === "bootstrap" && ", bootstrap"}
          </span>
        </a>
        {(stateOf(build) !== "passed" || build.warnings.length > 0) && (
          <small>
            <Reason text={build.reason} links={build.reasonLinks} repository={build.repository} />
          </small>
        )}
      </th>
      <td>
        <State state={stateOf(build)} />
      </td>
      <td>
        <BuildTests {...build} />
      </td>
      <td class="prose">
        <Reason text={build.cause} links={build.causeLinks} repository={build.repository} />
      </td>
      <td class="figure">
        {build.startedAt && build.state !== "waiting" && (
          <Elapsed from={build.startedAt} to={build.finishedAt} />
        )}
      </td>
    </tr>
  );
}
