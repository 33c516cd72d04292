import type { JSX } from "preact";
import type { List } from "../../src/server/http/schemas/records.ts";
import type { UploadView } from "../../src/server/http/schemas/tests.ts";
import { absolute, url, useQuery, withQuery } from "../lib/address.ts";
import { plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Ago, Command, Hash } from "../parts/bits.tsx";
import { Listing } from "../parts/filters.tsx";
import { Grid } from "../parts/grid.tsx";
import { Heading, Page, Panel, Table } from "../parts/layout.tsx";
import { Counts, State } from "../parts/state.tsx";
import { Tests } from "../parts/tests.tsx";

export function Uploads(): JSX.Element {
  const { suite, arch, commit, cursor } = useQuery();
  const uploads = useApi<List<UploadView>>(withQuery("/uploads?limit=50", { suite, arch, commit, cursor }));
  const target = absolute("api/v1/tap/SUITE?arch=ARCH&commit=COMMIT");
  return (
    <>
      <Heading title="Uploads">Test results from elsewhere, such as a test board or another CI.</Heading>
      <Panel title={suite ? `Of ${plain(suite)}, newest first` : "Newest first"}>
        <Listing
          loaded={uploads}
          filters={["suite", "arch", "commit"]}
          empty="Nothing has been uploaded yet. Send TAP as below."
        >
          {({ items }) => (
            <Table headings={["Upload", "State", "Tests", "Commit", ">Received"]}>
              <tbody>
                {items.map((upload) => (
                  <UploadRow key={upload.id} upload={upload} />
                ))}
              </tbody>
            </Table>
          )}
        </Listing>
      </Panel>
      <Panel title="Upload results">
        <Command
          lines={[`curl -H "Authorization: Bearer $UPLOAD_TOKEN" --data-binary @results.tap '${target}'`]}
        />
      </Panel>
    </>
  );
}

function UploadRow({ upload }: { upload: UploadView }): JSX.Element {
  return (
    <tr>
      <th scope="row" class="wide">
        <a href={`#/uploads/${upload.id}`}>
          <span class="serial">{upload.id}</span> {plain(upload.suite)}{" "}
          <span class="aside">{upload.arch}</span>
        </a>
        {upload.state !== "passed" && <small>{plain(upload.reason)}</small>}
      </th>
      <td>
        <State state={upload.state} />
      </td>
      <td>
        <Counts tests={upload.tests} flaky={upload.flaky} />
      </td>
      <td>{upload.commit && <Hash id={upload.commit} />}</td>
      <td class="figure">
        <Ago time={upload.createdAt} />
      </td>
    </tr>
  );
}

export function Upload({ id }: { id: string }): JSX.Element {
  const path = `/uploads/${id}`;
  return (
    <Page name={`Upload ${id}`} loaded={useApi<UploadView>(path, { version: "" })}>
      {({ suite, arch, commit, state, reason, createdAt }) => (
        <>
          <Heading
            title={`${suite} on ${arch}`}
            state={state}
            trail={
              <>
                <a href="#/uploads">Uploads</a>
                <a href={withQuery("#/uploads", { suite })}>{plain(suite)}</a>
                <span>Upload {id}</span>
              </>
            }
          >
            {plain(reason)}
            <span class="branch">
              {commit && <Hash id={commit} />}
              <Ago time={createdAt} />
            </span>
          </Heading>
          <Tests source={{ path, version: "" }} />
          <Grid path={withQuery(url`/tap/${suite}/grid`, { arch })} title="Tests by upload" />
        </>
      )}
    </Page>
  );
}
