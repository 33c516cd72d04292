import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import type { List } from "../../src/server/http/schemas/records.ts";
import type { TestSummaryView, TestView } from "../../src/server/http/schemas/tests.ts";
import { type Query, useQuery, withQuery } from "../lib/address.ts";
import { counted, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Ansi } from "./ansi.tsx";
import { Hash } from "./bits.tsx";
import { Choices, Search } from "./filters.tsx";
import { Empty, Panel, Show } from "./layout.tsx";
import { Counts, Mark, testTotal, wordsOf } from "./state.tsx";

const TESTS_AT_ONCE = 50;
/** Up to this many tests are expanded without a click. */
const FEW_TESTS = 12;

/** The build or upload whose tests are shown: its API path, and a value that changes whenever its tests do. */
interface Source {
  path: string;
  version: string;
}

function filtersOf({ tests, changes, flaky, todoPassed }: TestSummaryView) {
  const change = (value: keyof typeof changes, label: string) => ({
    value,
    label,
    count: changes[value],
    query: { change: value },
  });
  return [
    { value: "all", count: testTotal(tests), query: {} },
    { value: "failing", count: tests.fail, mark: "fail", query: { status: "fail" } },
    change("new-failure", "new failures"),
    { value: "flaky", count: flaky, mark: "flaky", query: { flaky: true } },
    change("fixed", "fixed"),
    change("added", "added"),
    change("disappeared", "disappeared"),
    { value: "todo-passed", label: "todo, yet passed", count: todoPassed, query: { todoPassed: true } },
    { value: "todo", count: tests.todo, query: { status: "todo" } },
    { value: "skipped", count: tests.skip, query: { status: "skip" } },
  ];
}

/** The panel of test results. If any test failed, it starts filtered to the failures. */
export function Tests({ source }: { source: Source }): JSX.Element {
  const loaded = useApi<TestSummaryView>(`${source.path}/tests/summary`, source);
  const { tests: chosen, test: q } = useQuery();
  const filters = loaded.data ? filtersOf(loaded.data) : [];
  const hasTests = filters.some(({ count }) => count > 0);
  const fallback = loaded.data?.tests.fail && !q ? "failing" : "all";
  const filter: Query = {
    ...filters.find(({ value }) => value === (chosen ?? fallback))?.query,
    ...(q && { q }),
  };
  const tools = hasTests && (
    <>
      <Choices label="Which tests" name="tests" choices={filters} fallback={fallback} />
      <Search label="Search tests" name="test" />
    </>
  );
  return (
    <Panel title="Tests" tools={tools}>
      <Show loaded={loaded}>
        {(summary) =>
          hasTests ? (
            <>
              <ul class="tree" key={withQuery(source.version, filter)}>
                {Object.keys(filter).length > 0 ? (
                  <TestItems source={source} query={filter} />
                ) : (
                  <Suites source={source} summary={summary} />
                )}
              </ul>
              <Footnote summary={summary} />
            </>
          ) : (
            <Empty>No tests were reported.</Empty>
          )
        }
      </Show>
    </Panel>
  );
}

function Footnote({ summary: { baseline, suites, suiteCount } }: { summary: TestSummaryView }): JSX.Element {
  return (
    <p class="note">
      {baseline ? (
        <>
          Changes are against <Origin origin={baseline} />.
        </>
      ) : (
        "There are no earlier results to compare with."
      )}
      {suiteCount > suites.length && ` Search to reach ${counted(suiteCount - suites.length, "more suite")}.`}
    </p>
  );
}

function Origin({
  origin: { commit, build, upload },
}: {
  origin: NonNullable<TestView["since"]>;
}): JSX.Element {
  const name = commit ? (
    <Hash id={commit} />
  ) : build ? (
    `build ${build}`
  ) : upload ? (
    `upload ${upload}`
  ) : (
    "earlier"
  );
  if (!build && !upload) return <span>{name}</span>;
  return <a href={build ? `#/builds/${build}` : `#/uploads/${upload}`}>{name}</a>;
}

function Suites({ source, summary }: { source: Source; summary: TestSummaryView }): JSX.Element {
  const [shown, setShown] = useState(TESTS_AT_ONCE);
  const { suites, tests } = summary;
  return (
    <>
      {suites.slice(0, shown).map((suite) => (
        <Branch
          key={suite.name}
          startsOpen={suites.length === 1 || testTotal(tests) <= FEW_TESTS}
          label={
            <>
              <Mark state={suite.fail ? "fail" : suite.flaky ? "flaky" : suite.pass ? "pass" : "skip"} />
              <b class="name">{plain(suite.name)}</b>
              <Counts tests={suite} flaky={suite.flaky} />
            </>
          }
        >
          <ul>
            <TestItems source={source} query={{ suite: suite.name }} />
          </ul>
        </Branch>
      ))}
      {suites.length > shown && <More onClick={() => setShown(shown + TESTS_AT_ONCE)} />}
    </>
  );
}

function More({ onClick }: { onClick(): void }): JSX.Element {
  return (
    <li class="leaf">
      <button type="button" onClick={onClick}>
        Show more
      </button>
    </li>
  );
}

/** A collapsible node of the tree. Its children are not rendered, and so not fetched, until it is opened. */
function Branch(props: {
  label: ComponentChildren;
  startsOpen: boolean;
  children: ComponentChildren;
}): JSX.Element {
  const [isOpen, setOpen] = useState(props.startsOpen);
  return (
    <li>
      <details open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
        <summary>{props.label}</summary>
        {isOpen && props.children}
      </details>
    </li>
  );
}

function TestItems({ source, query }: { source: Source; query: Query }): JSX.Element {
  const path = withQuery(`${source.path}/tests`, { ...query, limit: TESTS_AT_ONCE });
  const { data, error } = useApi<List<TestView>>(path, source);
  const [hasMore, setMore] = useState(false);
  if (!data?.items.length)
    return (
      <li class={`leaf quiet ${data || error ? "" : "loading"}`}>
        {error?.message ?? (data ? "No test matches." : "Loading…")}
      </li>
    );
  return (
    <>
      {data.items.map((test, at) => (
        <Test
          key={test.identity}
          test={test}
          source={source}
          query={query}
          isEarly={at < FEW_TESTS && !query.cursor}
        />
      ))}
      {data.next &&
        (hasMore ? (
          <TestItems source={source} query={{ ...query, cursor: data.next }} />
        ) : (
          <More onClick={() => setMore(true)} />
        ))}
    </>
  );
}

function Test({
  test,
  source,
  query,
  isEarly,
}: {
  test: TestView;
  source: Source;
  query: Query;
  isEarly: boolean;
}): JSX.Element {
  const { identity, status, diagnostics, subtests, since } = test;
  const label = <TestLabel test={test} withSuite={!query.suite && !query.parent} />;
  if (!diagnostics && subtests === 0 && !since) return <li class="leaf">{label}</li>;
  return (
    <Branch label={label} startsOpen={status === "fail" && isEarly}>
      {since && (
        <p class="since">
          Failing since <Origin origin={since} />
        </p>
      )}
      {diagnostics && (
        <pre class="output">
          <Ansi text={diagnostics} />
        </pre>
      )}
      {subtests > 0 && (
        <ul>
          <TestItems
            source={source}
            query={{ parent: identity, status: query.status === "fail" && "fail" }}
          />
        </ul>
      )}
    </Branch>
  );
}

const TONE_OF_CHANGE: Record<string, string> = { "new-failure": "bad", fixed: "good", disappeared: "warn" };

function TestLabel({ test, withSuite }: { test: TestView; withSuite: boolean }): JSX.Element {
  const { name, suite, status, change, flaky, todoPassed, onlyHere } = test;
  return (
    <>
      <Mark state={flaky && status === "pass" ? "flaky" : (status ?? "absent")} named />
      <span class="name">
        {plain(name)} {withSuite && <span class="aside">{plain(suite)}</span>}
      </span>
      {(status === "skip" || status === "todo") && <span class="tag quiet">{status}</span>}
      {todoPassed && <span class="tag good">passes now</span>}
      {flaky && <span class="tag warn">flaky</span>}
      {onlyHere && <span class="tag warn">only on this architecture</span>}
      {change !== "none" && <span class={`tag ${TONE_OF_CHANGE[change] ?? "quiet"}`}>{wordsOf(change)}</span>}
    </>
  );
}
