import type { JSX } from "preact";
import type { WatchesView } from "../../src/server/http/schemas/dashboard.ts";
import type { TrialView, UpstreamView } from "../../src/server/http/schemas/records.ts";
import { useQuery, withQuery } from "../lib/address.ts";
import { plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Ago, RecipeLink, WebLink } from "../parts/bits.tsx";
import { Choices, Listing, RepositorySelect, Search } from "../parts/filters.tsx";
import { Heading, Panel, Table } from "../parts/layout.tsx";
import { Reason } from "../parts/reason.tsx";
import { State } from "../parts/state.tsx";
import { ForRepository } from "./runs.tsx";

export function Upstream(): JSX.Element {
  const { q, state, repository, cursor } = useQuery();
  const watches = useApi<WatchesView>(withQuery("/overview/upstream", { q, state, repository, cursor }));
  const counts = Object.entries(watches.data?.counts ?? {}).map(([value, count]) => ({
    value,
    count,
    mark: value,
  }));
  const tools = (
    <>
      <Choices label="State" name="state" choices={[{ value: "", count: watches.data?.total }, ...counts]} />
      <Search label="Search recipes" />
      <RepositorySelect />
    </>
  );
  return (
    <>
      <Heading title="Upstream" actions={<ForRepository verb="watch" label="Check now" />}>
        What each recipe's <code>@watch</code> last found, and how a trial build of a newer version went.
      </Heading>
      <Panel title="Versions" tools={tools}>
        <Listing
          loaded={watches}
          filters={["q", "state", "repository"]}
          empty="No watch has answered yet. Give a recipe a @watch block that prints upstream's versions, and push it."
        >
          {({ items }) => (
            <Table headings={["Recipe", "State", "Packaged", "Upstream", "Notes", ">Checked"]}>
              <tbody>
                {items.map((watch) => (
                  <Watch key={`${watch.repository}/${watch.recipe}`} watch={watch} />
                ))}
              </tbody>
            </Table>
          )}
        </Listing>
      </Panel>
    </>
  );
}

function Watch({ watch }: { watch: UpstreamView }): JSX.Element {
  const { state, version, upstream, reason, trial, failingSince, checkedAt } = watch;
  return (
    <tr>
      <th scope="row" class="whole">
        <RecipeLink {...watch} /> <span class="aside">{watch.repository}</span>
      </th>
      <td>
        <State state={state} />
      </td>
      <td class="version" data-label="packaged">
        {version}
      </td>
      <td class="version" data-label="upstream">
        {upstream}
      </td>
      <td class="wide prose">
        {state !== "current" && plain(reason)}
        {trial && <Trial trial={trial} repository={watch.repository} />}
        {failingSince && (
          <small>
            It began to fail <Ago time={failingSince} />.
          </small>
        )}
      </td>
      <td class="figure">{checkedAt && <Ago time={checkedAt} />}</td>
    </tr>
  );
}

export function Trial({ trial, repository }: { trial: TrialView; repository: string }): JSX.Element {
  const { version, state, reason, run, pullRequest, proposal } = trial;
  const name = `Trial of ${version}`;
  return (
    <>
      <span class="names">
        {run ? <a href={`#/runs/${run}`}>{name}</a> : <span>{name}</span>}
        <State state={state} />
        {pullRequest && <WebLink href={pullRequest.url} text={`Pull request #${pullRequest.number}`} />}
      </span>
      <small>
        <Reason text={reason} links={trial.reasonLinks} repository={repository} />{" "}
        {proposal && plain(proposal)}
      </small>
    </>
  );
}
