import type { JSX } from "preact";
import type { GridView } from "../../src/server/http/schemas/tests.ts";
import { changed, useQuery, withQuery } from "../lib/address.ts";
import { plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Choices, Listing, Search } from "./filters.tsx";
import { Panel, Scroller } from "./layout.tsx";
import { Mark, toneOf } from "./state.tsx";

/**
 * A table with a row for each test and a column for each build or upload, newest first. `path` is the grid's API path.
 */
export function Grid({ path, title }: { path: string; title: string }): JSX.Element {
  const { q, only, before, cursor } = useQuery();
  const grid = useApi<GridView>(withQuery(path, { q, only, before, cursor, limit: 30 }));
  const tools = (
    <>
      <Choices
        label="Which rows"
        name="only"
        choices={[{ value: "" }, { value: "unsteady", label: "failed or changed" }]}
      />
      <Search label="Search tests" />
    </>
  );
  return (
    <Panel title={title} tools={tools}>
      <Listing
        loaded={grid}
        filters={["q", "only", "before"]}
        empty="No tests have run yet. Those that a recipe's check phase reports appear here."
      >
        {(page) => (
          <>
            <Scroller label="Results of each test">
              <Cells grid={page} />
            </Scroller>
            <p class="note spread">
              <span class="legend">
                {["pass", "fail", "flaky", "skip", "todo"].map((state) => (
                  <span key={state} class="state">
                    <Mark state={state} />
                    {state}
                  </span>
                ))}
              </span>
              {before && <a href={changed({ before: "" })}>Newest</a>}
              {page.older && <a href={changed({ before: page.older })}>Older</a>}
            </p>
          </>
        )}
      </Listing>
    </Panel>
  );
}

function Cells({ grid: { columns, items } }: { grid: GridView }): JSX.Element {
  return (
    <table class="grid">
      <thead>
        <tr>
          <th scope="col">Test, newest result first</th>
          {columns.map(({ id, build, upload, commit, version, createdAt }) => (
            <th key={id} scope="col">
              <a
                href={build ? `#/builds/${build}` : `#/uploads/${upload}`}
                title={`${version ?? ""} ${new Date(createdAt).toLocaleString()}`}
              >
                {commit?.slice(0, 7) ?? `#${upload}`}
              </a>
            </th>
          ))}
          <td />
        </tr>
      </thead>
      <tbody>
        {items.map(({ identity, suite, name, cells }) => (
          <tr key={identity}>
            <th scope="row" title={plain(`${suite}: ${name}`)}>
              <span class="clip">
                {plain(name)} <span class="aside">{plain(suite)}</span>
              </span>
            </th>
            {cells.map((cell, at) => {
              const state = cell && (cell.flaky ? "flaky" : cell.status);
              return (
                <td key={columns[at]?.id}>
                  {state && (
                    <span class={`cell ${toneOf(state)}`}>
                      <Mark state={state} named />
                    </span>
                  )}
                </td>
              );
            })}
            <td />
          </tr>
        ))}
      </tbody>
    </table>
  );
}
