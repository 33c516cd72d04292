import type { JSX } from "preact";
import type { List, RepositoryView, RunView } from "../../src/server/http/schemas/records.ts";
import { url, useQuery, withQuery } from "../lib/address.ts";
import { useConnection } from "../lib/connection.ts";
import { plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Action, Ago, Commit, Elapsed } from "../parts/bits.tsx";
import { Listing, RepositorySelect, StateChoices } from "../parts/filters.tsx";
import { Heading, Panel, Table } from "../parts/layout.tsx";
import { Reason } from "../parts/reason.tsx";
import { State } from "../parts/state.tsx";

export function Runs(): JSX.Element {
  const { repository, state, commit, cursor } = useQuery();
  const runs = useApi<List<RunView>>(withQuery("/runs?limit=50", { repository, state, commit, cursor }));
  const tools = (
    <>
      <StateChoices states={["failed", "running", "held", "passed", "cancelled"]} />
      <RepositorySelect />
    </>
  );
  return (
    <>
      <Heading title="Runs" actions={<ForRepository verb="sync" label="Sync now" />}>
        A run builds what one commit needs, and publishes what passes.
      </Heading>
      <Panel title="Newest first" tools={tools}>
        <Listing
          loaded={runs}
          filters={["repository", "state", "commit"]}
          empty="There is no run yet. Push to a recipe repository."
        >
          {({ items }) => (
            <Table headings={["Run", "State", "Trigger", "Commit", ">Took", ">Began"]}>
              <tbody>
                {items.map((run) => (
                  <RunRow key={run.id} run={run} />
                ))}
              </tbody>
            </Table>
          )}
        </Listing>
      </Panel>
    </>
  );
}

function RunRow({ run }: { run: RunView }): JSX.Element {
  return (
    <tr>
      <th scope="row" class="wide">
        <a class="clip" href={`#/runs/${run.id}`}>
          <span class="serial">{run.id}</span> {plain(run.subject)}
        </a>
        <small>
          <Reason text={run.reason} links={run.reasonLinks} repository={run.repository} />
        </small>
      </th>
      <td>
        <State state={run.state} />
      </td>
      <td class="whole">
        {triggerOf(run)} <small>{run.repository}</small>
      </td>
      <td>
        <Commit {...run} />
      </td>
      <td class="figure">{run.state !== "held" && <Elapsed from={run.createdAt} to={run.finishedAt} />}</td>
      <td class="figure">
        <Ago time={run.createdAt} />
      </td>
    </tr>
  );
}

export function triggerOf({ trigger, pullRequest, trial }: RunView): string {
  if (pullRequest) return `pull request #${pullRequest}`;
  return trial ? `trial of ${trial}` : trigger;
}

/** For the admin, a button for the chosen repository, or for the only one. */
export function ForRepository({ verb, label }: { verb: string; label: string }): JSX.Element | null {
  const all = useApi<List<RepositoryView>>("/repositories", { version: "" }).data?.items;
  const name = useQuery().repository ?? (all?.length === 1 ? all[0]?.name : undefined);
  const isAdmin = useConnection().session?.admin;
  return isAdmin && name ? (
    <Action key={name} path={url`/repositories/${name}/${verb}`} label={label} />
  ) : null;
}
