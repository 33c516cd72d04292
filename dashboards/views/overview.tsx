import type { JSX } from "preact";
import { TESTING, TESTING_IN_WORDS } from "../../src/build/testing.ts";
import type { Concern, OverviewView, QueuesView } from "../../src/server/http/schemas/dashboard.ts";
import type {
  Link,
  List,
  RepositoryView,
  RunView,
  TargetView,
} from "../../src/server/http/schemas/records.ts";
import { url, useQuery, withQuery } from "../lib/address.ts";
import { counted, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Ago, Commit, Hash, RecipeLink } from "../parts/bits.tsx";
import { Choices, Listing, Search, Select } from "../parts/filters.tsx";
import { Heading, Notice, Panel, Table } from "../parts/layout.tsx";
import { Reason } from "../parts/reason.tsx";
import { Mark, State, stateOf, toneOf } from "../parts/state.tsx";
import { QueueNotices } from "./workers.tsx";

type Row = OverviewView["items"][number];

const HEADLINES: Record<Concern, string> = {
  failing: "failing",
  "held-back": "held back",
  blocked: "blocked",
  cancelled: "not built",
  "watch-error": "out of touch with upstream",
  outdated: "behind upstream",
  warnings: "built with warnings",
  building: "being built",
};

export function Overview(): JSX.Element {
  const { q, only, repository, arch, testing, base, cursor } = useQuery();
  const overview = useApi<OverviewView>(
    withQuery("/overview", { q, only, repository, arch, testing, base, cursor }),
  );
  const repositories = useApi<List<RepositoryView>>("/repositories").data?.items;
  const chosen = repositories?.filter(({ name }) => name === (repository ?? name)) ?? [];
  const architectures = [...new Set(chosen.flatMap((item) => item.architectures))];
  const { total, counts = {} } = overview.data ?? {};
  const concerns = Object.entries<number>(counts).map(([value, count]) => ({ value, count, mark: value }));
  const tools = (
    <>
      <Choices label="Concern" name="only" choices={[{ value: "", count: total }, ...concerns]} />
      <div class="filters">
        <Search label="Search recipes" />
        <Select label="Repository" name="repository" values={repositories?.map(({ name }) => name) ?? []} />
        <Select label="Architecture" name="arch" values={architectures} />
        <Select label="Kind of testing" name="testing" values={TESTING} words={TESTING_IN_WORDS} />
        {chosen.some(({ bases }) => Object.keys(bases).length > 0) && (
          <Select label="Base" name="base" values={["older"]} words={{ older: "Built in an older base" }} />
        )}
      </div>
    </>
  );
  return (
    <>
      <Heading title={q ? `Recipes that match “${q}”` : headline(overview.data, arch)}>
        {chosen.map((item) => (
          <Branch key={item.name} repository={item} />
        ))}
      </Heading>
      <ServerProblems repositories={chosen} />
      <Panel title="Recipes" tools={tools}>
        <Listing
          loaded={repositories || overview.error ? overview : {}}
          filters={["q", "only", "arch", "testing", "base"]}
          empty={<NoRecipes repository={chosen[0]} />}
        >
          {({ items }) => (
            <Recipes rows={items} architectures={arch ? [arch] : architectures} named={chosen.length > 1} />
          )}
        </Listing>
      </Panel>
    </>
  );
}

function headline(overview: OverviewView | undefined, arch: string | undefined): string {
  if (!overview?.total) return "Overview";
  const where = arch ? ` on ${arch}` : "";
  const [concern, amount] = Object.entries(overview.counts).find(([, count]) => count > 0) ?? [];
  if (!concern || !amount) return `Every recipe has passed${where}`;
  return `${counted(amount, "recipe is", "recipes are")} ${HEADLINES[concern as Concern]}${where}`;
}

function Branch({ repository: { name, branch, run, bases } }: { repository: RepositoryView }): JSX.Element {
  return (
    <span class="branch">
      <b>{name}</b>
      {run ? (
        <>
          <Commit {...run} />
          <span class="clip">{plain(run.subject)}</span>
          <a href={`#/runs/${run.id}`}>Run {run.id}</a>
          <State state={run.state} />
          <Ago time={run.finishedAt ?? run.createdAt} />
        </>
      ) : (
        `has not fetched its branch ${branch} yet.`
      )}
      {Object.entries(bases).map(([arch, base]) => (
        <span key={arch} title={`${base.reason}\n${base.packages.join(", ")}`}>
          {arch} base {base.id && <Hash id={base.id} />} <State state={base.state} />
        </span>
      ))}
    </span>
  );
}

/**
 * Notices that are not about one recipe: a repository's problems, the queues' problems, and runs that await approval.
 */
function ServerProblems({ repositories }: { repositories: RepositoryView[] }): JSX.Element {
  const held = useApi<List<RunView>>("/runs?state=held&limit=3").data?.items ?? [];
  return (
    <>
      {repositories.flatMap(({ name, problems, warnings }) =>
        [...problems, ...warnings].map((text) => (
          <Notice key={name + text} state={problems.includes(text) ? "error" : "warnings"}>
            <b>{name}:</b> {plain(text)}
          </Notice>
        )),
      )}
      {repositories.flatMap(({ name, bases }) =>
        Object.entries(bases)
          .filter(([, { state }]) => state === "held-back" || state === "missing")
          .map(([arch, { state, reason, reasonLinks }]) => (
            <Notice key={name + arch} state={state}>
              <b>
                {name}, {arch}:
              </b>{" "}
              <Reason text={reason} links={reasonLinks} repository={name} />
            </Notice>
          )),
      )}
      <QueueNotices queues={useApi<QueuesView>("/queues").data} />
      {held.map(({ id, subject }) => (
        <Notice key={id} state="held">
          <a href={`#/runs/${id}`}>Run {id}</a> waits for approval: {plain(subject)}
        </Notice>
      ))}
    </>
  );
}

function NoRecipes({ repository }: { repository: RepositoryView | undefined }): JSX.Element {
  return repository ? (
    <>
      There are no recipes yet. Push a <code>NAME/recipe.spec</code> to the branch {repository.branch} of{" "}
      <code>{repository.url}</code>.
    </>
  ) : (
    <>
      There is no repository yet. Add a <code>%repository</code> section to the configuration, and restart.
    </>
  );
}

function Recipes({
  rows,
  architectures,
  named,
}: {
  rows: Row[];
  architectures: string[];
  named: boolean;
}): JSX.Element {
  return (
    <Table kind="recipes" headings={["Recipe", "Published", "Upstream", ...architectures]}>
      {rows.map((row) => (
        <tbody key={`${row.repository}/${row.recipe}`}>
          <tr>
            <th scope="row" class="wide">
              <span class="clip">
                {named && <span class="quiet">{row.repository} / </span>}
                <RecipeLink {...row} /> <span class="aside">{plain(row.description)}</span>
              </span>
            </th>
            <VersionCell targets={architectures.flatMap((arch) => row.architectures[arch] ?? [])} />
            <UpstreamCell row={row} />
            {architectures.map((arch) => (
              <td key={arch} class="target" data-label={arch}>
                <Target target={row.architectures[arch]} fallback={pageOf(row)} />
              </td>
            ))}
          </tr>
          {explanations(row, architectures).map((explanation) => (
            <tr key={explanation.where.join()} class="why">
              <td colSpan={3 + architectures.length}>
                <Explanation {...explanation} repository={row.repository} />
              </td>
            </tr>
          ))}
        </tbody>
      ))}
    </Table>
  );
}

function pageOf({ repository, recipe }: Row): string {
  return url`#/recipes/${repository}/${recipe}`;
}

/** What the indexes have, and below it what the recipe has, if any of them lacks that. */
function VersionCell({ targets }: { targets: TargetView[] }): JSX.Element {
  const distinct = (key: "published" | "wanted"): string =>
    [...new Set(targets.flatMap((target) => target[key]?.replace(/-r0$/, "") ?? []))].join(", ");
  return (
    <td class="version" data-label="published">
      {distinct("published") || <span class="quiet">nothing</span>}
      {distinct("wanted") && <small>wanted {distinct("wanted")}</small>}
    </td>
  );
}

function UpstreamCell({ row }: { row: Row }): JSX.Element {
  const watch = row.upstream;
  const run = watch?.state === "outdated" && watch.trial?.run;
  const state = watch?.state === "error" ? "watch-error" : watch?.state;
  return (
    <td class="version" data-label="upstream" title={watch?.reason}>
      {state === undefined || state === "unwatched" ? (
        <span class="quiet">{state ?? "not checked"}</span>
      ) : (
        <a class="bare" href={run ? `#/runs/${run}` : pageOf(row)}>
          <span class={`state ${state === "current" ? "quiet" : toneOf(state)}`}>
            <Mark state={state} named />
            {state === "watch-error" ? "error" : watch?.upstream}
          </span>
        </a>
      )}
    </td>
  );
}

/** A recipe's state on one architecture, as a link to its build, or to `fallback` if it has none. */
export function Target({
  target,
  fallback,
}: {
  target: TargetView | undefined;
  fallback?: string;
}): JSX.Element {
  if (!target) return <span class="quiet">not built</span>;
  const isUncounted = target.state === "passed" && target.testing !== null && target.testing !== "counted";
  const state = (
    <>
      <State state={stateOf(target)} />
      {isUncounted && target.testing && <small class="quiet">{TESTING_IN_WORDS[target.testing]}</small>}
    </>
  );
  const title = `${plain(target.reason)}\n${target.published ?? "Nothing"} is published.`;
  const href = target.build === null ? fallback : `#/builds/${target.build}`;
  return href === undefined ? (
    <span title={title}>{state}</span>
  ) : (
    <a class="bare" href={href} title={title}>
      {state}
    </a>
  );
}

interface Why {
  state: string;
  where: string[];
  /** Where `where` leads. */
  href?: string | undefined;
  reason: string;
  links: Link[];
  since: TargetView["since"];
}

/**
 * Memory addresses and build numbers. They are ignored when comparing reasons, since they differ between architectures.
 */
const INCIDENTAL = /0x[\da-f]+|build \d+/g;

/** Why a recipe needs attention. Architectures that have the same problem share one explanation. */
function explanations({ architectures: targets, upstream }: Row, architectures: string[]): Why[] {
  const found = new Map<string, Why>();
  for (const arch of architectures) {
    const target = targets[arch];
    if (!target || ["running", "waiting"].includes(stateOf(target))) continue;
    const hasPassed = stateOf(target) === "passed";
    if (hasPassed && target.warnings.length === 0) continue;
    const state = hasPassed ? "warnings" : stateOf(target);
    const warnings = target.warnings.map(({ check, message }) => `${check}: ${message}`).join(" ");
    const reason = hasPassed ? warnings : (target.heldBack ?? target.reason);
    const key = `${target.since?.run} ${reason.replaceAll(arch, "").replaceAll(INCIDENTAL, "")}`;
    const why = found.get(key) ?? {
      state,
      where: [],
      reason,
      links: hasPassed ? [] : target.reasonLinks,
      since: target.since,
    };
    found.set(key, { ...why, where: [...why.where, arch] });
  }
  if (upstream?.state === "error")
    found.set("", {
      state: "watch-error",
      where: ["upstream"],
      reason: upstream.reason,
      links: [],
      since: null,
    });
  if (upstream?.trial) {
    const { version, state, run, reason, reasonLinks: links } = upstream.trial;
    const href = run === null ? undefined : `#/runs/${run}`;
    found.set("trial", { state, where: [`Trial of ${version}: ${state}`], href, reason, links, since: null });
  }
  return [...found.values()];
}

function Explanation({
  state,
  where,
  href,
  reason,
  links,
  since,
  repository,
}: Why & { repository: string }): JSX.Element {
  return (
    <div class={`explanation ${toneOf(state)}`}>
      <b>
        {href ? (
          <a class="uncoloured" href={href}>
            {where.join(", ")}
          </a>
        ) : (
          where.join(", ")
        )}
      </b>
      <Reason text={reason} links={links} repository={repository} />
      {since && <Since since={since} />}
    </div>
  );
}

export function Since({ since }: { since: NonNullable<TargetView["since"]> }): JSX.Element {
  return (
    <span class="since">
      Since <Commit {...since} /> in <a href={`#/runs/${since.run}`}>run {since.run}</a>,{" "}
      <Ago time={since.at} />
    </span>
  );
}
