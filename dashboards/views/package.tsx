import type { JSX } from "preact";
import type {
  BuiltPackageView,
  FileView,
  PackageDetailView,
} from "../../src/server/http/schemas/dashboard.ts";
import type { BuildView, List, RepositoryView } from "../../src/server/http/schemas/records.ts";
import { url, useQuery, withQuery } from "../lib/address.ts";
import { bytes, counted, growth, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { names, RecipeLink, WebLink } from "../parts/bits.tsx";
import { Listing, Search } from "../parts/filters.tsx";
import { Install } from "../parts/install.tsx";
import { Facts, Heading, Page, Panel, Table } from "../parts/layout.tsx";

/** The page of a package as it is currently published. */
export function Package({
  repository,
  arch,
  name,
}: Record<"repository" | "arch" | "name", string>): JSX.Element {
  const loaded = useApi<PackageDetailView>(url`/packages/${repository}/${arch}/${name}`);
  const home = useApi<List<RepositoryView>>("/repositories", { version: "" }).data?.items.find(
    (item) => item.name === repository,
  );
  const trail = (
    <>
      <a href={withQuery("#/packages", { repository, arch })}>Packages</a>
      <span>{repository}</span>
      <span>{arch}</span>
    </>
  );
  return (
    <Page name={name} loaded={loaded}>
      {(item) => (
        <>
          <Heading
            title={`${name} ${item.version}-r${item.release}`}
            trail={trail}
            actions={<Download path={item.download} />}
          >
            {plain(item.description)}
          </Heading>
          <div class="columns">
            <div>
              {home && <Install repository={home} arch={arch} name={name} />}
              <Files build={item.build} name={name} />
            </div>
            <About item={item} />
          </div>
        </>
      )}
    </Page>
  );
}

function About({ item }: { item: PackageDetailView }): JSX.Element {
  const search = (q: string): string =>
    withQuery("#/packages", { repository: item.repository, arch: item.arch, q });
  return (
    <Panel title="About">
      <Facts
        facts={{
          Recipe: <RecipeLink {...item} />,
          "Made by": <a href={`#/builds/${item.build}`}>Build {item.build}</a>,
          Home: item.url && <WebLink href={item.url} />,
          License: plain(item.license),
          Maintainer: plain(item.maintainer),
          Needs: names(item.dependencies, search),
          "Needed by": names(
            item.neededBy,
            (name) => url`#/packages/${item.repository}/${item.arch}/${name}`,
          ),
          "Used to build": names(item.neededToBuild, (name) => url`#/recipes/${item.repository}/${name}`),
          "Base system": names(item.baseDependencies),
          Provides: names(item.provides),
          Conflicts: names(item.conflicts),
          Slot: <code>{item.slot}</code>,
          Download: bytes(item.size),
          "SHA-256": <code>{item.sha256}</code>,
        }}
      />
    </Panel>
  );
}

/** The page of a package as one build made it, whether or not it is published. */
export function BuiltPackage({ build: id, name }: { build: string; name: string }): JSX.Element {
  const item = useApi<List<BuiltPackageView>>(`/builds/${id}/packages`, { version: "" }).data?.items.find(
    (candidate) => candidate.name === name,
  );
  return (
    <Page name={name} loaded={useApi<BuildView>(`/builds/${id}`, { version: "" })}>
      {(build) => (
        <>
          <Heading
            title={`${name} ${build.version} for ${build.arch}`}
            actions={item?.download && <Download path={item.download} />}
            trail={
              <>
                <RecipeLink {...build} />
                <a href={`#/builds/${id}`}>Build {id}</a>
                <span>Package</span>
              </>
            }
          >
            {item && `${counted(item.files, "file")}, ${bytes(item.size)} unpacked. `}
            {item?.previous && (
              <>
                Against{" "}
                <a href={url`#/builds/${item.previous.build}/packages/${name}`}>
                  {item.previous.version} of build {item.previous.build}
                </a>
                : {growth(item.size - item.previous.size)}.
              </>
            )}
          </Heading>
          <Files build={build.id} name={name} />
        </>
      )}
    </Page>
  );
}

function Download({ path }: { path: string }): JSX.Element {
  return (
    <a class="button" href={path}>
      Download
    </a>
  );
}

const TONE_OF_CHANGE = { added: "good", removed: "bad", changed: "quiet" };

function Files({ build, name }: { build: number; name: string }): JSX.Element {
  const { q, cursor } = useQuery();
  const path = withQuery(url`/builds/${build}/packages/${name}/files`, { q, cursor });
  return (
    <Panel title="Files" tools={<Search label="Search files" />}>
      <Listing
        loaded={useApi<List<FileView>>(path, { version: "" })}
        filters={["q"]}
        empty="This package has no files."
      >
        {({ items }) => (
          <Table headings={["Path", "Mode", ">Size", ">Change"]}>
            <tbody>
              {items.map(({ path, target, mode, size, change, growth: grown }) => (
                <tr key={path}>
                  <th scope="row" class="wide">
                    <code>/{plain(path)}</code> {target && <code class="quiet">→ {plain(target)}</code>}
                  </th>
                  <td class="version quiet">{target ? "link" : mode.toString(8)}</td>
                  <td class="figure">{size !== null && bytes(size)}</td>
                  <td class="figure">
                    {grown !== 0 && `${growth(grown)} `}
                    {change !== "none" && <span class={`tag ${TONE_OF_CHANGE[change]}`}>{change}</span>}
                  </td>
                </tr>
              ))}
            </tbody>
          </Table>
        )}
      </Listing>
    </Panel>
  );
}
