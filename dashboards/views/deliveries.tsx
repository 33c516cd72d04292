import type { JSX } from "preact";
import type { DeliveryView, List } from "../../src/server/http/schemas/records.ts";
import { absolute, useQuery, withQuery } from "../lib/address.ts";
import { plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Ago, Commit } from "../parts/bits.tsx";
import { Listing, RepositorySelect, StateChoices } from "../parts/filters.tsx";
import { Heading, Panel, Table } from "../parts/layout.tsx";
import { State } from "../parts/state.tsx";

export function Deliveries(): JSX.Element {
  const { repository, state, cursor } = useQuery();
  const deliveries = useApi<List<DeliveryView>>(
    withQuery("/deliveries?limit=50", { repository, state, cursor }),
  );
  const tools = (
    <>
      <StateChoices states={["refused", "pending", "planned", "ignored"]} />
      <RepositorySelect />
    </>
  );
  const empty = (
    <>
      No webhook has arrived yet. In your forge, point one at <code>{absolute("hooks/")}REPOSITORY</code>,
      with the repository's <code>secret</code>.
    </>
  );
  return (
    <>
      <Heading title="Deliveries">The webhooks that arrived, and what became of each.</Heading>
      <Panel title="Newest first" tools={tools}>
        <Listing loaded={deliveries} filters={["repository", "state"]} empty={empty}>
          {({ items }) => (
            <Table headings={["Event", "State", "Repository", "Commit", "Outcome", ">Received"]}>
              <tbody>
                {items.map((delivery) => (
                  <Delivery key={delivery.id} delivery={delivery} />
                ))}
              </tbody>
            </Table>
          )}
        </Listing>
      </Panel>
    </>
  );
}

function Delivery({ delivery }: { delivery: DeliveryView }): JSX.Element {
  const { event, forge, state, repository, commit, reason, run, receivedAt } = delivery;
  return (
    <tr>
      <th scope="row">
        <span class="clip short">
          {plain(event)} <span class="aside">{forge}</span>
        </span>
      </th>
      <td>
        <State state={state} />
      </td>
      <td class="whole">{repository}</td>
      <td>{commit && <Commit commit={commit} commitUrl={delivery.commitUrl} author={null} />}</td>
      <td class="wide prose">{run ? <a href={`#/runs/${run}`}>{plain(reason)}</a> : plain(reason)}</td>
      <td class="figure">
        <Ago time={receivedAt} />
      </td>
    </tr>
  );
}
