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

/** Keeps the address's `name` in step with what is typed, without filling the browser's history. */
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
  /** The state whose mark it shows. */
  mark?: string | undefined;
}

interface ChoicesProps {
  label: string;
  name: string;
  choices: Choice[];
  /** What counts as chosen while the address does not say. */
  fallback?: string | undefined;
}

/** Links that set the address's `name`. One that would find nothing is left out. */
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

/** Shows nothing where there is no choice. */
export function Select({
  label,
  name,
  values,
}: {
  label: string;
  name: string;
  values: string[];
}): JSX.Element | null {
  const chosen = useQuery()[name] ?? "";
  if (values.length < 2 && !chosen) return null;
  return (
    <select
      aria-label={label}
      value={chosen}
      onChange={(event) => location.assign(changed({ [name]: event.currentTarget.value }))}
    >
      <option value="">Every {label.toLowerCase()}</option>
      {values.map((value) => (
        <option key={value}>{value}</option>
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
  /** What to do next, for when there is nothing and no filter is to blame. */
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
