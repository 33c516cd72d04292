import type { JSX } from "preact";
import type { RecipeDetailView } from "../../src/server/http/schemas/dashboard.ts";
import type { List, TargetView } from "../../src/server/http/schemas/records.ts";
import type { HistoryEntryView } from "../../src/server/http/schemas/tests.ts";
import { changed, url, useQuery, withQuery } from "../lib/address.ts";
import { counted, duration, number, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Ago, Commit, names } from "../parts/bits.tsx";
import { Choices } from "../parts/filters.tsx";
import { Grid } from "../parts/grid.tsx";
import { Empty, Facts, Heading, Page, Panel, Show, Table } from "../parts/layout.tsx";
import { type Bar, Plot } from "../parts/plot.tsx";
import { Reason } from "../parts/reason.tsx";
import { RecipeText } from "../parts/recipe-text.tsx";
import { Counts, State, stateOf, testTotal } from "../parts/state.tsx";
import { Since, Target } from "./overview.tsx";
import { Trial } from "./upstream.tsx";

const HISTORY_AT_ONCE = 30;

export function Recipe({ repository, name }: { repository: string; name: string }): JSX.Element {
  const path = url`/recipes/${repository}/${name}`;
  const chosen = useQuery().arch;
  return (
    <Page name={name} loaded={useApi<RecipeDetailView>(path)}>
      {(recipe) => {
        const targets = Object.entries(recipe.architectures);
        const [fallback = ""] = targets.find(([, target]) => target.since) ?? targets[0] ?? [];
        const arch = chosen ?? fallback;
        const choices = targets.map(([value, target]) => ({ value, mark: stateOf(target) }));
        const trail = (
          <>
            <a href={withQuery("#/", { repository })}>{repository}</a>
            <span>{recipe.file}</span>
          </>
        );
        return (
          <>
            <Heading title={`${name} ${recipe.version}`} trail={trail}>
              {plain(recipe.description)}
            </Heading>
            <div class="columns">
              <div>
                <BranchStatus recipe={recipe} />
                <RecipeText path={`${path}/text`} />
              </div>
              <About recipe={recipe} arch={arch} />
            </div>
            <div class="divide">
              <h2>History</h2>
              <Choices label="Architecture" name="arch" choices={choices} fallback={fallback} />
            </div>
            <History
              path={withQuery(`${path}/history`, { arch })}
              grid={withQuery(`${path}/grid`, { arch })}
              target={recipe.architectures[arch]}
            />
          </>
        );
      }}
    </Page>
  );
}

function BranchStatus({ recipe }: { recipe: RecipeDetailView }): JSX.Element {
  return (
    <Panel title="On the branch">
      <Table headings={["Architecture", "State", "Published", "Reason"]}>
        <tbody>
          {Object.entries(recipe.architectures).map(([arch, target]) => (
            <tr key={arch}>
              <th scope="row">{arch}</th>
              <td>
                <Target target={target} />
              </td>
              <td class="version" data-label="published">
                {target.published ?? <span class="quiet">nothing</span>}
              </td>
              <td class="wide prose">
                <Reason text={target.reason} links={target.reasonLinks} repository={recipe.repository} />{" "}
                {target.since && <Since since={target.since} />}
              </td>
            </tr>
          ))}
        </tbody>
      </Table>
    </Panel>
  );
}

function About({ recipe, arch }: { recipe: RecipeDetailView; arch: string }): JSX.Element {
  const { repository, upstream, maintainer } = recipe;
  const sibling = (name: string): string => url`#/recipes/${repository}/${name}`;
  const publishedOn = [arch, ...Object.keys(recipe.architectures)].find(
    (name) => recipe.architectures[name]?.published,
  );
  return (
    <Panel title="About">
      <Facts
        facts={{
          Upstream: upstream && (
            <>
              <State state={upstream.state} /> <small>{plain(upstream.reason)}</small>
            </>
          ),
          Trial: upstream?.trial && <Trial trial={upstream.trial} repository={repository} />,
          Maintainer: maintainer && <a href={withQuery("#/", { q: maintainer })}>{plain(maintainer)}</a>,
          Needs: names(recipe.dependencies, sibling),
          "Needed by": names(recipe.dependents, sibling),
          Packages:
            publishedOn &&
            names(recipe.packages, (name) => url`#/packages/${repository}/${publishedOn}/${name}`),
          Follow: (
            <span class="names">
              <a href={withQuery("feed.atom", { recipe: recipe.recipe })}>Feed</a>
              <a href={url`badge/${repository}/${recipe.recipe}.svg`}>Badge</a>
            </span>
          ),
        }}
      />
    </Panel>
  );
}

function History({
  path,
  grid,
  target,
}: {
  path: string;
  grid: string;
  target: TargetView | undefined;
}): JSX.Element {
  const { older } = useQuery();
  const history = useApi<List<HistoryEntryView>>(withQuery(path, { cursor: older, limit: HISTORY_AT_ONCE }));
  const next = history.data?.next;
  const tools = (
    <>
      {older && <a href={changed({ older: "" })}>Newest</a>}
      {next && <a href={changed({ older: next })}>Older</a>}
    </>
  );
  return (
    <>
      <Plots entries={history.data?.items.filter(({ durationMs }) => durationMs !== null) ?? []} />
      <Grid path={grid} title="Tests by build" />
      <Panel title="Versions" tools={tools}>
        <Show loaded={history}>
          {({ items }) =>
            items.length === 0 ? (
              <Empty>No build has ended yet.</Empty>
            ) : (
              <Table headings={["Version", "State", "Commit", "Tests", ">Took", ">When"]}>
                <tbody>
                  {items.map((entry) => (
                    <Version
                      key={entry.id}
                      entry={entry}
                      state={entry.build === target?.build ? stateOf(target) : entry.state}
                    />
                  ))}
                </tbody>
              </Table>
            )
          }
        </Show>
      </Panel>
    </>
  );
}

function Plots({ entries }: { entries: HistoryEntryView[] }): JSX.Element | null {
  if (entries.length === 0) return null;
  const bar = (entry: HistoryEntryView, what: string, parts: Bar["parts"]): Bar => ({
    key: entry.id,
    href: `#/builds/${entry.build}`,
    label: `${entry.version} at ${entry.commit.slice(0, 8)}: ${what}`,
    parts,
  });
  const times = entries.map((entry) =>
    bar(entry, `${entry.state} in ${duration(entry.durationMs ?? 0)}`, [
      { amount: entry.durationMs ?? 0, tone: entry.state === "passed" ? "busy" : "bad" },
    ]),
  );
  const tests = entries.map((entry) =>
    bar(entry, `${counted(testTotal(entry.tests), "test")}, ${entry.tests.fail} failing`, [
      { amount: entry.tests.pass, tone: "good" },
      { amount: entry.tests.skip + entry.tests.todo, tone: "quiet" },
      { amount: entry.tests.fail, tone: "bad" },
    ]),
  );
  return (
    <div class="panel plots">
      <Plot title="Build time" bars={times} format={duration} />
      <Plot title="Tests" bars={tests} format={number} />
    </div>
  );
}

function Version({ entry, state }: { entry: HistoryEntryView; state: string }): JSX.Element {
  return (
    <tr>
      <th scope="row" class="whole">
        <a href={`#/builds/${entry.build}`}>
          {entry.version}-r{entry.release}
        </a>
      </th>
      <td>
        <State state={state} />
      </td>
      <td class="wide">
        <span class="clip">
          <Commit {...entry} />{" "}
          <a href={`#/runs/${entry.run}`}>{plain(entry.subject) || `Run ${entry.run}`}</a>
        </span>
      </td>
      <td>
        <Counts tests={entry.tests} flaky={entry.flaky} />
      </td>
      <td class="figure">
        {entry.reused ? "reused" : entry.durationMs !== null && duration(entry.durationMs)}
      </td>
      <td class="figure">
        <Ago time={entry.createdAt} />
      </td>
    </tr>
  );
}
