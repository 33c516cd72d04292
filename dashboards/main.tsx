import { type JSX, render } from "preact";
import { Build } from "./build.tsx";
import { Overview } from "./overview.tsx";
import { Run, Runs } from "./runs.tsx";

function viewAt(hash: string): JSX.Element {
  const [, kind, id] = /^#\/(runs|builds)(?:\/(\d+))?$/.exec(hash) ?? [];
  if (kind === "builds" && id) return <Build id={id} />;
  if (kind === "runs") return id ? <Run id={id} /> : <Runs />;
  return <Overview />;
}

function draw(): void {
  render(
    <>
      <nav>
        <a href="#/">
          <strong>webhooksd</strong>
        </a>
        <a href="#/runs">Runs</a>
        <a href="feed.atom">Feed</a>
        <a href="repo/key.pub">Public key</a>
      </nav>
      <main key={location.hash}>{viewAt(location.hash)}</main>
    </>,
    document.body,
  );
}

addEventListener("hashchange", draw);
draw();
