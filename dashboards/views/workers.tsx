import type { JSX } from "preact";
import { quote } from "../../src/lib/system/shell-words.ts";
import { listInWords } from "../../src/lib/system/words.ts";
import type { QueuesView } from "../../src/server/http/schemas/dashboard.ts";
import type { BuildView, List, WorkerView } from "../../src/server/http/schemas/records.ts";
import { absolute } from "../lib/address.ts";
import { counted, number, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Ago, Command, Elapsed } from "../parts/bits.tsx";
import { Listing } from "../parts/filters.tsx";
import { Heading, Notice, Panel, Show, Table } from "../parts/layout.tsx";
import { State } from "../parts/state.tsx";

/** Heartbeats are not events. */
const PACE = { everyMs: 3000 };

export function Workers(): JSX.Element {
  const queues = useApi<QueuesView>("/queues", PACE);
  const workers = useApi<List<WorkerView>>("/workers", PACE);
  const running = useApi<List<BuildView>>("/builds?state=running&limit=500").data?.items ?? [];
  const server = quote(absolute(".").replace(/\/$/, ""));
  return (
    <>
      <Heading title="Workers and queues">
        Each architecture has a queue, and any worker that serves it takes from it.
      </Heading>
      <QueueNotices queues={queues.data} />
      <Panel title="Queues">
        <Show loaded={queues}>{(data) => <Queues queues={data} />}</Show>
      </Panel>
      <Panel title="Workers">
        <Listing
          loaded={workers}
          empty="No worker has been heard from. Set local-workers, or start one as below."
        >
          {({ items }) => (
            <Table headings={["Worker", "State", "Release", "Concurrency in use", "Building", ">Heard from"]}>
              <tbody>
                {items.map((worker) => (
                  <Worker key={worker.name} worker={worker} running={running} />
                ))}
              </tbody>
            </Table>
          )}
        </Listing>
      </Panel>
      <Toolchains workers={workers.data?.items ?? []} />
      <Panel title="Add a worker">
        <Command
          lines={[
            `webhooksd worker-token add NAME --server ${server}`,
            `WEBHOOKSD_WORKER_TOKEN=TOKEN webhooksd worker --server ${server} --redis REDIS_URL`,
          ]}
        />
        <p class="note">
          The first command needs the admin's token, and prints TOKEN. Run the second on the new host, with
          the <code>redis-url</code> of the server's configuration.
        </p>
      </Panel>
    </>
  );
}

/** Why builds that are ready do not start. */
export function QueueNotices({ queues }: { queues: QueuesView | undefined }): JSX.Element {
  const stranded = queues?.builds.filter(({ served, ready }) => !served && ready > 0) ?? [];
  return (
    <>
      {queues?.connected === false && (
        <Notice>
          Redis cannot be reached, so no build starts. Webhooks are still stored. Check redis-url.
        </Notice>
      )}
      {stranded.length > 0 && (
        <Notice>
          No worker serves {listInWords(stranded.map(({ arch }) => arch))}, so{" "}
          {counted(
            stranded.reduce((sum, { ready }) => sum + ready, 0),
            "build waits",
            "builds wait",
          )}
          . Start one with{" "}
          <code>webhooksd worker {stranded.map(({ arch }) => `--arch ${arch}`).join(" ")}</code>.
        </Notice>
      )}
    </>
  );
}

function Queues({ queues }: { queues: QueuesView }): JSX.Element {
  return (
    <>
      <Table headings={["Queue", "State", ">Running", ">Ready", ">Not ready", "Next"]}>
        <tbody>
          {queues.builds.map(({ arch, served, running, ready, later, next }) => (
            <tr key={arch}>
              <th scope="row">{arch}</th>
              <td>
                <State state={served ? "served" : "no worker"} />
              </td>
              {Object.entries({ running, ready, "not ready": later }).map(([label, amount]) => (
                <td key={label} class="figure" data-label={label}>
                  {number(amount)}
                </td>
              ))}
              <td class="wide">
                <span class="names">
                  {next.map(({ build, recipe }) => (
                    <a key={build} href={`#/builds/${build}`}>
                      {recipe}
                    </a>
                  ))}
                </span>
              </td>
            </tr>
          ))}
        </tbody>
      </Table>
      <p class="note">
        A build is ready once its dependencies have passed.{" "}
        {counted(queues.watchesDue, "watch is", "watches are")} due.
      </p>
    </>
  );
}

function Toolchains({ workers }: { workers: WorkerView[] }): JSX.Element | null {
  const rows = workers.flatMap(({ name, toolchains }) =>
    Object.entries(toolchains).map(([arch, tools]) => ({ name, arch, tools })),
  );
  if (rows.length === 0) return null;
  return (
    <Panel title="Toolchains">
      <Table headings={["Worker", "Tools"]}>
        <tbody>
          {rows.map(({ name, arch, tools }) => (
            <tr key={`${name} ${arch}`}>
              <th scope="row" class="whole">
                {plain(name)} <small>{arch}</small>
              </th>
              <td class="wide">
                {Object.entries(tools).map(([tool, version]) => (
                  <div key={tool}>
                    <span class="aside">{plain(tool)}</span> {plain(version)}
                  </div>
                ))}
              </td>
            </tr>
          ))}
        </tbody>
      </Table>
    </Panel>
  );
}

function Worker({ worker, running }: { worker: WorkerView; running: BuildView[] }): JSX.Element {
  const builds = running.filter(({ id }) => worker.builds.includes(id));
  return (
    <tr>
      <th scope="row" class="whole">
        {plain(worker.name)}{" "}
        <small>
          {worker.architectures.join(", ")}; token {worker.token}
        </small>
      </th>
      <td>
        <State state={worker.state === "working" && worker.builds.length === 0 ? "idle" : worker.state} />
      </td>
      <td class="whole" data-label="release">
        {plain(worker.release ?? "the first")}
      </td>
      <td class="whole" data-label="concurrency">
        {worker.builds.length} of {worker.slots}
      </td>
      <td class="wide">
        {builds.map(({ id, recipe, version, arch, startedAt }) => (
          <div key={id}>
            <a href={`#/builds/${id}`}>
              {recipe} {version} on {arch}
            </a>{" "}
            <span class="aside">{startedAt && <Elapsed from={startedAt} to={null} />}</span>
          </div>
        ))}
      </td>
      <td class="figure">
        <Ago time={worker.lastHeardAt} />
      </td>
    </tr>
  );
}
