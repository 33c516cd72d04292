import type { ComponentChildren, JSX } from "preact";
import { useEffect, useId } from "preact/hooks";
import { plain } from "../lib/format.ts";
import type { Loaded } from "../lib/use-api.ts";
import { Mark, State, toneOf, wordsOf } from "./state.tsx";

interface Parent {
  children: ComponentChildren;
}

interface HeadingProps {
  title: string;
  state?: string | undefined;
  /** The breadcrumb links. */
  trail?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

/** The heading at the top of every view. It also sets the title of the browser's tab. */
export function Heading({ title, state, trail, actions, children }: HeadingProps): JSX.Element {
  useEffect(() => {
    document.title = [state && wordsOf(state), plain(title), "webhooksd"].filter(Boolean).join(" · ");
  }, [title, state]);
  return (
    <div class="heading">
      <div>
        {trail && <p class="trail">{trail}</p>}
        <div class="title">
          <h1>{plain(title)}</h1>
          <span role="status">{state && <State state={state} pill />}</span>
        </div>
        {children && <p class="lead">{children}</p>}
      </div>
      {actions && <div class="actions">{actions}</div>}
    </div>
  );
}

export function Panel({
  title,
  tools,
  children,
}: Parent & { title: string; tools?: ComponentChildren }): JSX.Element {
  const id = useId();
  return (
    <section class="panel" aria-labelledby={id}>
      <div class="bar">
        <h2 id={id}>{title}</h2>
        {tools}
      </div>
      {children}
    </section>
  );
}

/**
 * A table whose rows become cards on a narrow screen.
 * A heading that starts with `>` marks a right-aligned column of numbers.
 */
export function Table({
  headings,
  kind = "",
  children,
}: Parent & { headings: string[]; kind?: string }): JSX.Element {
  return (
    <table class={`rows ${kind}`}>
      <thead>
        <tr>
          {headings.map((heading) => (
            <th key={heading} scope="col" class={heading.startsWith(">") ? "figure" : undefined}>
              {heading.replace(/^>/, "")}
            </th>
          ))}
        </tr>
      </thead>
      {children}
    </table>
  );
}

/** Wraps content that may be wider than the screen, so that it scrolls, also by keyboard. */
export function Scroller({ label, children }: Parent & { label: string }): JSX.Element {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must take the focus
    <section class="scroller" aria-label={label} tabIndex={0}>
      {children}
    </section>
  );
}

/** A list of names and values. Entries with no value are omitted. */
export function Facts({ facts }: { facts: Record<string, ComponentChildren> }): JSX.Element {
  return (
    <dl class="facts">
      {Object.entries(facts)
        .filter(([, value]) => value)
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function Empty({ children }: Parent): JSX.Element {
  return <p class="empty">{children}</p>;
}

export function Notice({ state = "error", children }: Parent & { state?: string }): JSX.Element {
  return (
    <div class={`notice ${toneOf(state)}`} role="status">
      <Mark state={state} />
      <p>{children}</p>
    </div>
  );
}

interface ShowProps<Data> {
  loaded: Loaded<Data>;
  children(data: Data): ComponentChildren;
}

/**
 * Renders the data once it has loaded, and any error from loading it. Once there is data, an unreachable server is left
 * for `Shell` to report.
 */
export function Show<Data>({ loaded: { data, error }, children }: ShowProps<Data>): JSX.Element {
  const isRefused = error !== undefined && error.status >= 400 && error.status < 500;
  if (isRefused) {
    return (
      <Notice>
        {plain(error.message)} Check the address, or go to the <a href="#/">overview</a>.
      </Notice>
    );
  }
  return (
    <>
      {error && (data === undefined || error.status === 500) && (
        <Notice>{error.message} This page keeps trying.</Notice>
      )}
      {data === undefined ? !error && <p class="empty loading">Loading…</p> : children(data)}
    </>
  );
}

/** A view whose heading comes from the loaded data. If the data cannot be loaded, `name` is the heading. */
export function Page<Data>({ name, loaded, children }: ShowProps<Data> & { name: string }): JSX.Element {
  return (
    <>
      {loaded.error && (loaded.data === undefined || loaded.error.status === 404) && <Heading title={name} />}
      <Show loaded={loaded}>{children}</Show>
    </>
  );
}
