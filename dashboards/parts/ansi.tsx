import Anser from "anser";
import type { JSX } from "preact";
import { ESCAPE_SEQUENCE } from "../../src/server/http/log-text.ts";
import { plain } from "../lib/format.ts";

const DECORATIONS = ["bold", "dim", "italic", "underline"];
/** Text with more coloured pieces than this is shown without colours. */
const MOST_PIECES = 500;

/** A program's output in its colours, with each occurrence of `find` marked, even across a change of colour. */
export function Ansi({ text, find = "" }: { text: string; find?: string | undefined }): JSX.Element {
  const coloursOnly = text.replaceAll(ESCAPE_SEQUENCE, (code) => (/^.\[[\d;]*m$/.test(code) ? code : ""));
  const parsed = Anser.ansiToJson(coloursOnly, { remove_empty: true });
  const pieces = (parsed.length > MOST_PIECES ? Anser.ansiToJson(plain(text)) : parsed).map((piece) => ({
    ...piece,
    content: plain(piece.content),
  }));
  const found = occurrences(pieces.map(({ content }) => content).join(""), find);
  let offset = 0;
  const drawn = pieces.map(({ content, fg, bg, decorations }) => {
    const start = offset;
    offset += content.length;
    const classes = [
      fg && "inked",
      bg && "tinted",
      ...decorations.filter((name) => DECORATIONS.includes(name)),
    ];
    return (
      <span key={start} class={classes.filter(Boolean).join(" ")} style={{ "--fg": fg, "--bg": bg }}>
        {marked(content, found, start)}
      </span>
    );
  });
  return <span>{drawn}</span>;
}

type Range = [start: number, end: number];

function occurrences(text: string, find: string): Range[] {
  if (find === "") return [];
  const pattern = new RegExp(find.replaceAll(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "gi");
  return [...text.matchAll(pattern)]
    .slice(0, MOST_PIECES)
    .map(({ index, 0: match }) => [index, index + match.length]);
}

/**
 * Wraps the parts of `text` that lie in `ranges` in <mark>. The ranges refer to a longer text, in which `text` starts
 * at `offset`.
 */
function marked(text: string, ranges: Range[], offset: number): (string | JSX.Element)[] {
  const parts: (string | JSX.Element)[] = [];
  let done = 0;
  for (const range of ranges) {
    const [start, end] = [Math.max(range[0] - offset, 0), Math.min(range[1] - offset, text.length)];
    if (start >= end) continue;
    parts.push(text.slice(done, start), <mark key={start}>{text.slice(start, end)}</mark>);
    done = end;
  }
  return [...parts, text.slice(done)];
}
