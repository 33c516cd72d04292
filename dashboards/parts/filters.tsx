import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { List, RepositoryView } from "../../src/server/http/schemas/records.ts";
import { changed, useQuery } from "../lib/address.ts";
import { number } from "../lib/format.ts";
import { type Loaded, useApi } from "../lib/use-api.ts";
import { Empty, Show } from "./layout.tsx";
import { Mark, wordsOf } from "./state.tsx";

const TYPING_PAUSE_MS = 150;

interface SearchProps {
  label: string;
  name?: string;
  onEnter?(backwards: boolean): void;
}

/** A search box that copies its text to the query parameter `name`, without adding entries to the browser's history. */
export function Search({ label, name = "q", onEnter }: SearchProps): JSX.Element {
  const value = useQuery()[name] ?? "";
  const [draft, setDraft] = useState<string>();
  const timer = useRef<number | undefined>(undefined);
  useEffect(() => () => clearTimeout(timer.current), []);
  useEffect(() => setDraft((latest) => (latest === value ? undefined : latest)), [draft, value]);
  const type = (text: string): void => {
    setDraft(text);
    clearTimeout(timer.current);
    timer.current = window.setTimeout(() => location.replace(changed({ [name]: text })), TYPING_PAUSE_MS);
  };
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      maxLength={200}
      spellcheck={false}
      autocapitalize="off"
      value={draft ?? value}
      onInput={(event) => type(event.currentTarget.value)}
      onKeyDown={(event) => event.key === "Enter" && onEnter?.(event.shiftKey)}
    />
  );
}

export interface Choice {
  /** Empty for "all". */
  value: string;
  label?: string;
  count?: number | undefined;
  /** The state whose icon is shown beside the label. */
  mark?: string | undefined;
}

interface ChoicesProps {
  label: string;
  name: string;
  choices: Choice[];
  /** The value that is selected when the address does not have the parameter. */
  fallback?: string | undefined;
}

/** A row of links that set the query parameter `name`. A choice with a count of 0 is hidden, unless it is selected. */
export function Choices({ label, name, choices, fallback = "" }: ChoicesProps): JSX.Element {
  const chosen = useQuery()[name] ?? fallback;
  return (
    <nav class="choices" aria-label={label}>
      {choices
        .filter(({ value, count }) => count !== 0 || value === chosen)
        .map(({ value, label: words, count, mark }) => (
          <a key={value} href={changed({ [name]: value })} aria-current={value === chosen}>
            {mark && <Mark state={mark} />}
            {words ?? (wordsOf(value) || "all")} {count !== undefined && <b>{number(count)}</b>}
          </a>
        ))}
    </nav>
  );
}

export function StateChoices({ states }: { states: string[] }): JSX.Element {
  const choices = [{ value: "" }, ...states.map((value) => ({ value, mark: value }))];
  return <Choices label="State" name="state" choices={choices} />;
}

/** A drop-down for the query parameter `name`. It is hidden if it has fewer than two values and none is selected. */
export function Select({
  label,
  name,
  values,
  words = {},
}: {
  label: string;
  name: string;
  values: readonly string[];
  /** What to show for a value, if not the value itself. */
  words?: Readonly<Record<string, string>>;
}): JSX.Element | null {
  const chosen = useQuery()[name] ?? "";
  if (values.length < 2 && !chosen && Object.keys(words).length === 0) return null;
  return (
    <select
      aria-label={label}
      value={chosen}
      onChange={(event) => location.assign(changed({ [name]: event.currentTarget.value }))}
    >
      <option value="">Every {label.toLowerCase()}</option>
      {values.map((value) => (
        <option key={value} value={value}>
          {words[value] ?? value}
        </option>
      ))}
    </select>
  );
}

export function RepositorySelect(): JSX.Element {
  const { data } = useApi<List<RepositoryView>>("/repositories", { version: "" });
  return <Select label="Repository" name="repository" values={data?.items.map(({ name }) => name) ?? []} />;
}

interface ListingProps<Page> {
  loaded: Loaded<Page>;
  /** Shown when the list is empty and no filter is set. It should tell the user what to do next. */
  empty: ComponentChildren;
  filters?: string[];
  children(page: Page): ComponentChildren;
}

/** The page of a list that the address's `cursor` names. */
export function Listing<Page extends List<unknown>>({
  loaded,
  empty,
  filters = [],
  children,
}: ListingProps<Page>): JSX.Element {
  const query = useQuery();
  const isFiltered = [...filters, "cursor"].some((name) => query[name]);
  const cleared = changed(Object.fromEntries(filters.map((name) => [name, ""])));
  const nothing = (
    <>
      Nothing matches. <a href={cleared}>Clear the filters</a>
    </>
  );
  const toTop = (event: Event): void => (event.currentTarget as Element).closest(".panel")?.scrollIntoView();
  return (
    <Show loaded={loaded}>
      {(page) => (
        <>
          {page.items.length > 0 ? children(page) : <Empty>{isFiltered ? nothing : empty}</Empty>}
          {(query.cursor || page.next) && (
            <p class="pager">
              {query.cursor && (
                <a class="button" href={changed({})} onClick={toTop}>
                  First page
                </a>
              )}
              {page.next && (
                <a class="button" href={changed({ cursor: page.next })} onClick={toTop}>
                  Next page
                </a>
              )}
            </p>
          )}
        </>
      )}
    </Show>
  );
}
