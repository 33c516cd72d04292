import type { JSX } from "preact";
import type { BuildView, List } from "../src/http/shapes.ts";
import type { TestView } from "../src/http/test-shapes.ts";
import { get, getList, request } from "./api.ts";
import { describeTests, Live, State, Table } from "./parts.tsx";

const LOG_TAIL_BYTES = 256 * 1024;
const MOST_TEST_PAGES = 4;
const ESCAPE_SEQUENCE = /\p{Cc}\[[\d;?]*[A-Za-z]/gu;

interface Details {
  build: BuildView;
  tests: List<TestView>;
  log: string;
}

async function load(id: string): Promise<Details> {
  const build = await get<BuildView>(`/builds/${id}`);
  const tests = await getList<TestView>(`/builds/${id}/tests`, {}, MOST_TEST_PAGES);
  const size = Number(
    (await request(`/builds/${id}/log`, { range: "bytes=0-0" })).headers.get("content-range")?.split("/")[1],
  );
  const isLong = size > LOG_TAIL_BYTES;
  const text = await (
    await request(`/builds/${id}/log`, isLong ? { range: `bytes=-${LOG_TAIL_BYTES}` } : {})
  ).text();
  return {
    build,
    tests,
    log: (isLong ? "[Only the end of the log is shown.]\n" : "") + text.replaceAll(ESCAPE_SEQUENCE, ""),
  };
}

export function Build({ id }: { id: string }): JSX.Element {
  const show = ({ build, tests, log }: Details): JSX.Element => (
    <>
      <h1>
        {build.recipe} {build.version} on {build.arch}
      </h1>
      <p>
        <State state={build.state} /> {build.reason}
      </p>
      <p class="quiet">
        Build {build.id} of <a href={`#/runs/${build.run}`}>run {build.run}</a>. {build.cause}
      </p>
      {build.packages.length > 0 && (
        <p>
          Packages: <code>{build.packages.join(", ")}</code>
        </p>
      )}
      <ol class="phases">
        {build.phases.map(({ name, state, durationMs, note }) => (
          <li key={name} title={note}>
            {name} <State state={state} />
            <small>{(durationMs / 1000).toFixed(1)} s</small>
          </li>
        ))}
      </ol>
      <h2>Tests: {describeTests(build.tests)}</h2>
      {tests.items.length > 0 && <Tests tests={tests} />}
      <h2>
        Log <a href={`api/v1/builds/${id}/log`}>as text</a> <a href={`api/v1/builds/${id}/tap`}>as TAP</a>
      </h2>
      <pre class="log">{log || "Nothing has been logged yet."}</pre>
    </>
  );
  return <Live load={() => load(id)} show={show} />;
}

function Tests({ tests: { items, next } }: { tests: List<TestView> }): JSX.Element {
  const failuresFirst = items.toSorted((a, b) => Number(b.status === "fail") - Number(a.status === "fail"));
  return (
    <>
      {next !== null && (
        <p class="notice">Only the first {items.length} tests are listed; the TAP has them all.</p>
      )}
      <Table headings={["Test", "Result", "Change"]}>
        {failuresFirst.map(({ suite, name, status, change, flaky, diagnostics }) => (
          <tr key={`${suite} ${name}`}>
            <td>
              {name}
              <small>{suite}</small>
              {diagnostics && <pre>{diagnostics}</pre>}
            </td>
            <td>
              <State state={status ?? "absent"} />
              {flaky && <small>flaky</small>}
            </td>
            <td>{change === "none" ? "" : change}</td>
          </tr>
        ))}
      </Table>
    </>
  );
}
