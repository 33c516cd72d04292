import type { JSX } from "preact";
import { type Item, MOST_OPEN_LINES, outlineOf, type Quote, type Span } from "../../src/summary/outline.ts";
import type { Summary } from "../../src/summary/schema.ts";
import { counted, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Panel } from "./layout.tsx";

/** How a run's packages differ from the published ones. Nothing is shown for a run that has no summary. */
export function RunSummary({ id, finishedAt }: { id: number; finishedAt: string }): JSX.Element | null {
  const { data } = useApi<{ summary: Summary | null }>(`/runs/${id}/summary`, { version: finishedAt });
  const sections = data?.summary ? outlineOf(data.summary) : [];
  if (sections.length === 0) return null;
  return (
    <Panel title="Changes from the published packages">
      {sections.map(({ title, text, items, quotes }) => (
        <div class="summary" key={JSON.stringify(title)}>
          <h3>{spans(title)}</h3>
          {text.length > 0 && <p>{spans(text)}</p>}
          <Items items={items} />
          {quotes.map((quote) => (
            <Quoted key={JSON.stringify(quote.title)} {...quote} />
          ))}
        </div>
      ))}
    </Panel>
  );
}

function Items({ items = [] }: { items: Item[] | undefined }): JSX.Element | null {
  if (items.length === 0) return null;
  return (
    <ul>
      {items.map((item) => (
        <li key={JSON.stringify(item.text)}>
          {spans(item.text)}
          <Items items={item.items} />
        </li>
      ))}
    </ul>
  );
}

function Quoted({ title, lines, total }: Quote): JSX.Element {
  if (lines.length === 0) return <p>{spans(title)}</p>;
  const rest = total > lines.length ? [`[${counted(total - lines.length, "more line")}]`] : [];
  return (
    <details open={lines.length <= MOST_OPEN_LINES}>
      <summary>
        {spans(title)} {total > 1 && <span class="aside">{counted(total, "line")}</span>}
      </summary>
      <pre>{plain([...lines, ...rest].join("\n"))}</pre>
    </details>
  );
}

function spans(all: Span[]): (string | JSX.Element)[] {
  return all.map((span) => {
    if (typeof span === "string") return span;
    if ("alarm" in span) return <b key={span}>{span.alarm}</b>;
    if ("code" in span) return <code key={span}>{plain(span.code)}</code>;
    if (span.build === undefined) return plain(span.name);
    return (
      <a key={span} href={`#/builds/${span.build}`}>
        {plain(span.name)}
      </a>
    );
  });
}
