import type { JSX } from "preact";
import type { PublishedPackageView } from "../../src/server/http/schemas/dashboard.ts";
import type { List, RepositoryView } from "../../src/server/http/schemas/records.ts";
import { url, useQuery, withQuery } from "../lib/address.ts";
import { bytes, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Choices, Listing, Search } from "../parts/filters.tsx";
import { Install } from "../parts/install.tsx";
import { Empty, Heading, Panel, Show, Table } from "../parts/layout.tsx";

export function Packages(): JSX.Element {
  const wanted = useQuery().repository;
  const repositories = useApi<List<RepositoryView>>("/repositories", { version: "" });
  const all = repositories.data?.items ?? [];
  const repository = all.find(({ name }) => name === wanted) ?? all[0];
  const choices = all.map(({ name }) => ({ value: name, label: name }));
  return (
    <>
      <Heading
        title="Packages"
        actions={
          all.length > 1 && (
            <Choices label="Repository" name="repository" choices={choices} fallback={repository?.name} />
          )
        }
      >
        What the signed indexes hold now.
      </Heading>
      <Show loaded={repositories}>
        {() =>
          repository ? (
            <PackageList repository={repository} />
          ) : (
            <Empty>There is no repository yet. Add a %repository section to the configuration.</Empty>
          )
        }
      </Show>
    </>
  );
}

function PackageList({ repository }: { repository: RepositoryView }): JSX.Element {
  const { q, cursor, arch: wanted } = useQuery();
  const { name, architectures } = repository;
  const arch = architectures.find((candidate) => candidate === wanted) ?? architectures[0] ?? "";
  const packages = useApi<List<PublishedPackageView>>(
    withQuery(url`/packages/${name}/${arch}`, { q, cursor }),
  );
  const tools = (
    <>
      <Choices
        label="Architecture"
        name="arch"
        choices={architectures.map((value) => ({ value, label: value }))}
        fallback={arch}
      />
      <Search label="Search packages" />
    </>
  );
  return (
    <>
      <Install repository={repository} arch={arch} />
      <Panel title={`In ${name}`} tools={tools}>
        <Listing
          loaded={packages}
          filters={["q"]}
          empty="Nothing is published yet. A package appears once its build has passed."
        >
          {({ items }) => (
            <Table headings={["Package", "Version", "Description", ">Download"]}>
              <tbody>
                {items.map((item) => (
                  <tr key={item.name}>
                    <th scope="row" class="whole">
                      <a href={url`#/packages/${name}/${item.arch}/${item.name}`}>{item.name}</a>
                    </th>
                    <td class="version">
                      {item.version}-r{item.release}
                    </td>
                    <td class="wide prose">{plain(item.description)}</td>
                    <td class="figure">
                      <a href={item.download} aria-label={`Download ${item.file}, ${bytes(item.size)}`}>
                        {bytes(item.size)}
                      </a>
                    </td>
                  </tr>
                ))}
              </tbody>
            </Table>
          )}
        </Listing>
      </Panel>
    </>
  );
}
