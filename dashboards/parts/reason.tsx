import type { JSX } from "preact";
import { withLinks } from "../../src/server/http/link-text.ts";
import type { Link } from "../../src/server/http/schemas/records.ts";
import { url } from "../lib/address.ts";
import { plain } from "../lib/format.ts";

interface ReasonProps {
  text: string;
  links: Link[];
  repository: string;
}

/** A sentence of the server's, in which each recipe, build and run is a link. */
export function Reason({ text, links, repository }: ReasonProps): JSX.Element {
  const hrefOf = ({ recipe, build, run }: Link): string => {
    if (build !== null) return `#/builds/${build}`;
    return recipe === null ? `#/runs/${run}` : url`#/recipes/${repository}/${recipe}`;
  };
  return (
    <span class="reason">
      {withLinks(plain(text), links).map((piece) =>
        typeof piece === "string" ? (
          piece
        ) : (
          <a key={piece.text} href={hrefOf(piece)}>
            {piece.text}
          </a>
        ),
      )}
    </span>
  );
}
