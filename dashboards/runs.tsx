import type { JSX } from "preact";
import type { BuildView, List, RunView } from "../src/http/shapes.ts";
import { get, getList } from "./api.ts";
import { describeTests, Live, State, Table } from "./parts.tsx";

export function Runs(): JSX.Element {
  const show = ({ items }: List<RunView>): JSX.Element => (
    <>
      <h1>Latest runs</h1>
      {items.length === 0 && <p>There is no run yet. Push to a recipe repository.</p>}
      <Table headings={["Run", "State", "Commit", "Reason"]}>
        {items.map((run) => (
          <tr key={run.id}>
            <th scope="row">
              <a href={`#/runs/${run.id}`}>Run {run.id}</a>
              <small>
                {run.repository}, {run.trigger}
              </small>
            </th>
            <td>
              <State state={run.state} />
            </td>
            <td>
              {run.subject}
              <small>
                {run.commit.slice(0, 10)}, {new Date(run.createdAt).toLocaleString()}
              </small>
            </td>
            <td>{run.reason}</td>
          </tr>
        ))}
      </Table>
    </>
  );
  return <Live load={() => get<List<RunView>>("/runs")} show={show} />;
}

export function Run({ id }: { id: string }): JSX.Element {
  const show = ([run, builds]: [RunView, List<BuildView>]): JSX.Element => (
    <>
      <h1>
        Run {run.id}: {run.subject}
      </h1>
      <p>
        <State state={run.state} /> {run.reason}
      </p>
      <Table headings={["Build", "State", "Tests", "Why it ran", "Reason"]}>
        {builds.items.toReversed().map((build) => (
          <tr key={build.id}>
            <th scope="row">
              <a href={`#/builds/${build.id}`}>
                {build.recipe} {build.version}
              </a>
              <small>{build.arch}</small>
            </th>
            <td>
              <State state={build.state} />
            </td>
            <td>{describeTests(build.tests)}</td>
            <td>{build.cause}</td>
            <td>{build.reason}</td>
          </tr>
        ))}
      </Table>
    </>
  );
  return (
    <Live
      load={() => Promise.all([get<RunView>(`/runs/${id}`), getList<BuildView>("/builds", { run: id })])}
      show={show}
    />
  );
}
