import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { RecipeTextView } from "../../src/server/http/schemas/dashboard.ts";
import { number, plain } from "../lib/format.ts";
import { useApi } from "../lib/use-api.ts";
import { Panel, Show } from "./layout.tsx";
import { Mark } from "./state.tsx";

/** A recipe's file, scrolled to the line that cannot be read, if there is one. `path` is its API path. */
export function RecipeText({ path }: { path: string }): JSX.Element {
  const loaded = useApi<RecipeTextView>(path);
  const errorLine = loaded.data?.errorLine;
  const tools = errorLine && (
    <span class="state bad">
      <Mark state="failed" />
      Line {number(errorLine)} cannot be read
    </span>
  );
  return (
    <Panel title="Recipe" tools={tools}>
      <Show loaded={loaded}>{(text) => <Lines text={text} />}</Show>
    </Panel>
  );
}

function Lines({ text: { file, lines, from, total, errorLine } }: { text: RecipeTextView }): JSX.Element {
  const ref = useRef<HTMLElement | null>(null);
  useLayoutEffect(() => {
    const blamed = ref.current?.querySelector<HTMLElement>(".blamed");
    if (ref.current && blamed) ref.current.scrollTop = blamed.offsetTop - ref.current.clientHeight / 2;
  }, [errorLine]);
  const last = from + lines.length - 1;
  return (
    <>
      <section
        class="source wrapped"
        aria-label={plain(file)}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must take the focus
        tabIndex={0}
        ref={ref}
        style={{ "--digits": String(last).length }}
      >
        {lines
          .map((text, at) => ({ text, line: from + at }))
          .map(({ text, line }) => (
            <div key={line} class={`line ${line === errorLine ? "blamed" : ""}`}>
              <span>{line}</span>
              <span>{plain(text)}</span>
            </div>
          ))}
      </section>
      {lines.length < total && (
        <p class="note">
          Lines {number(from)} to {number(last)} of {number(total)}.
        </p>
      )}
    </>
  );
}
