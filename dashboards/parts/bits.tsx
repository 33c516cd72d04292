import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { CommitView } from "../../src/server/http/schemas/commit.ts";
import { url, withQuery } from "../lib/address.ts";
import { asApiError, request } from "../lib/api.ts";
import { useConnection } from "../lib/connection.ts";
import { ago, duration, plain } from "../lib/format.ts";

const MOST_NAMES = 30;

/** Returns the current time. If `everyMs` is given, the component is rendered again at that interval. */
function useNow(everyMs: number | undefined): number {
  const [, setTicks] = useState(0);
  useEffect(() => {
    const timer = everyMs && setInterval(() => setTicks((ticks) => ticks + 1), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return Date.now();
}

export function Ago({ time }: { time: string }): JSX.Element {
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {ago(useNow(30_000) - Date.parse(time))}
    </time>
  );
}

/** The time between `from` and `to`. While `to` is null, it counts up every second. */
export function Elapsed({ from, to }: { from: string; to: string | null }): JSX.Element {
  const now = useNow(to ? undefined : 1000);
  return <span class="whole">{duration((to ? Date.parse(to) : now) - Date.parse(from))}</span>;
}

/** The short form of a commit's or a base's id. */
export function Hash({ id }: { id: string }): JSX.Element {
  return <code title={id}>{id.slice(0, 8)}</code>;
}

/** A commit, as a link to the forge if that has a page for it, and its author. */
export function Commit({ commit, commitUrl, author }: CommitView): JSX.Element {
  return (
    <span class="commit">
      {commitUrl ? (
        <a href={commitUrl} rel="noreferrer">
          <Hash id={commit} />
        </a>
      ) : (
        <Hash id={commit} />
      )}
      {author && (
        <span class="clip author" title={plain(author)}>
          {" "}
          by {plain(author)}
        </span>
      )}
    </span>
  );
}

export function RecipeLink({ repository, recipe }: { repository: string; recipe: string }): JSX.Element {
  return <a href={url`#/recipes/${repository}/${recipe}`}>{recipe}</a>;
}

/** A list of names, or undefined if it is empty, so that `Facts` omits the row. */
export function names(all: string[], linkOf?: (name: string) => string): JSX.Element | undefined {
  if (all.length === 0) return undefined;
  return <Names all={all} linkOf={linkOf} />;
}

function Names({
  all,
  linkOf,
}: {
  all: string[];
  linkOf: ((name: string) => string) | undefined;
}): JSX.Element {
  const [most, setMost] = useState(MOST_NAMES);
  return (
    <span class="names">
      {all.slice(0, most).map((name) => (
        <span key={name}>{linkOf ? <a href={linkOf(name)}>{name}</a> : name} </span>
      ))}
      {all.length > most && (
        <button type="button" onClick={() => setMost(all.length)}>
          Show {all.length - most} more
        </button>
      )}
    </span>
  );
}

export function Command({ lines }: { lines: string[] }): JSX.Element {
  const text = lines.join("\n");
  const [copied, setCopied] = useState<string>();
  // Browsers offer the clipboard API only on https and localhost.
  const clipboard: Clipboard | undefined = navigator.clipboard;
  return (
    <div class="command">
      <pre>
        {lines.map((line) => (
          <span key={line}>
            {line
              .split(" ")
              .flatMap((word, at) => [at > 0 && " ", <code key={word + String(at)}>{word}</code>])}
            {"\n"}
          </span>
        ))}
      </pre>
      {clipboard && (
        <button type="button" onClick={() => clipboard.writeText(text).then(() => setCopied(text))}>
          {copied === text ? "Copied" : "Copy"}
        </button>
      )}
    </div>
  );
}

export function signInLink(): string {
  return withQuery("#/sign-in", { back: location.hash.slice(1) });
}

/** A button that posts to an admin's route. It sends a visitor to sign in first. */
export function Action({ path, label }: { path: string; label: string }): JSX.Element {
  const { session, refresh } = useConnection();
  const [isBusy, setBusy] = useState(false);
  const [answer, setAnswer] = useState({ text: "", tone: "" });
  if (!session?.admin) {
    return (
      <a class="button" href={signInLink()}>
        Sign in to {label.toLowerCase()}
      </a>
    );
  }
  const act = async (): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    try {
      const response = await request(`api/v1${path}`, { method: "POST" });
      // A 202 means that the work is only queued and the page will not change yet, so show the server's message.
      setAnswer({ text: response.status === 202 ? (await response.json()).reason : "", tone: "quiet" });
    } catch (error) {
      setAnswer({ text: asApiError(error).message, tone: "bad" });
    }
    await refresh();
    setBusy(false);
  };
  return (
    <span class="action">
      <span role="status" class={answer.tone}>
        {answer.text}
      </span>
      <button type="button" aria-disabled={isBusy} onClick={act}>
        {label}
      </button>
    </span>
  );
}

/** Links to an untrusted URL from a recipe or a forge. Anything but http and https is shown as plain text. */
export function WebLink({ href, text = href }: { href: string; text?: string }): JSX.Element {
  if (!/^https?:\/\//i.test(href)) return <span>{plain(text)}</span>;
  return (
    <a href={href} rel="noreferrer">
      {plain(text)}
    </a>
  );
}
