import type { ComponentChildren, JSX } from "preact";
import type { TestCounts } from "../src/tap/results.ts";
import { NeedsToken, rememberToken, useLive } from "./api.ts";

const MARKS: Record<string, [mark: string, tone: string]> = {
  passed: ["✓", "good"],
  pass: ["✓", "good"],
  current: ["✓", "good"],
  failed: ["✗", "bad"],
  fail: ["✗", "bad"],
  error: ["!", "bad"],
  running: ["▶", "busy"],
  waiting: ["…", "busy"],
  outdated: ["↑", "warn"],
  blocked: ["⊘", "warn"],
  "held back": ["‖", "warn"],
};

/** A mark and a word, so that no state is told by colour alone. */
export function State({ state }: { state: string }): JSX.Element {
  const [mark, tone] = MARKS[state] ?? ["–", "quiet"];
  return (
    <span class={`state ${tone}`}>
      <span aria-hidden="true">{mark}</span> {state}
    </span>
  );
}

export function Table({
  headings,
  children,
}: {
  headings: string[];
  children: ComponentChildren;
}): JSX.Element {
  return (
    <div class="scrolls">
      <table>
        <thead>
          <tr>
            {headings.map((heading) => (
              <th key={heading}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

export function Live<Data>({
  load,
  show,
}: {
  load(): Promise<Data>;
  show(data: Data): JSX.Element;
}): JSX.Element {
  const { data, error } = useLive(load);
  if (error instanceof NeedsToken) return <TokenForm />;
  return (
    <>
      {error && (
        <p class="notice" role="alert">
          {error.message}
        </p>
      )}
      {data === undefined ? !error && <p class="quiet">Loading…</p> : show(data)}
    </>
  );
}

function TokenForm(): JSX.Element {
  const submit = (event: Event): void => {
    event.preventDefault();
    rememberToken(String(new FormData(event.currentTarget as HTMLFormElement).get("token")));
    location.reload();
  };
  return (
    <form onSubmit={submit}>
      <label>
        This server is private. Enter its admin-token: <input name="token" type="password" required />
      </label>{" "}
      <button type="submit">Open</button>
    </form>
  );
}

export function describeTests(tests: TestCounts): string {
  const parts = Object.entries(tests).filter(([, amount]) => amount > 0);
  return parts.map(([status, amount]) => `${amount} ${status}`).join(", ") || "none";
}
