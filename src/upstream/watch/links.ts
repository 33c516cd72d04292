import { unescape as percentDecode } from "node:querystring";
import { isArchive } from "./name-pattern.ts";

const ENTITIES = new Map(
  Object.entries({
    quot: '"',
    apos: "'",
    amp: "&",
    lt: "<",
    gt: ">",
    sol: "/",
    period: ".",
    plus: "+",
    lowbar: "_",
  }),
);
/** An escape of HTML or XML, or one of a string in JSON or JavaScript. */
const ESCAPE = /&#(x[\da-f]{1,4}|\d{1,5});|&([a-z]{2,6});|\\(?:u([\da-f]{4})|x([\da-f]{2})|(["'/\\]))/gi;
/** JSON in an attribute of HTML in a feed is escaped three times. */
const DEEPEST_ESCAPING = 3;
const LINK = /\bhref\s{0,9}=\s{0,9}(?:"([^"<>]*)|'([^'<>]*)|([^\s<>]+))/gi;
/** A whole string in quotes, or a URL that is all the text of an element. */
const VALUE = /(?<=["']|>(?=\w{3,5}:\/\/))[^\s"'<>]+(?=["'<])/g;

/**
 * The file names in a listing. If the page has links, its text does not count, since that has sizes, dates and the
 * server's version. Archives that its attributes and scripts name do count: a script may make the links from them.
 */
export function namesIn(page: string): string[] {
  let text = page.replaceAll(/<!--.*?(-->|$)/gs, "");
  const written = linksIn(text);
  for (let depth = 0; depth < DEEPEST_ESCAPING; depth++) text = unescaped(text);
  const links = linksIn(text);
  const paths = written.length > 0 ? links : [...links, ...text.split(/[\s"'<>,]+/)];
  const archives = [...paths, ...(text.match(VALUE) ?? [])]
    // A download script takes the file in its query, and a redirector the whole URL.
    .flatMap((path) => percentDecode(path).split(/[?&=]/).map(lastName))
    .filter(isArchive);
  return [...new Set([...paths.map((path) => percentDecode(lastName(path))), ...archives])].filter(Boolean);
}

function linksIn(page: string): string[] {
  return Array.from(page.matchAll(LINK), ([, double, single, bare]) => double ?? single ?? bare ?? "");
}

function unescaped(text: string): string {
  return text.replaceAll(ESCAPE, (all, number, entity, unit, byte, literal) => {
    if (entity) return ENTITIES.get(entity.toLowerCase()) ?? all;
    return literal ?? String.fromCharCode(Number(number ? `0${number}` : `0x${unit ?? byte}`));
  });
}

function lastName(link: string): string {
  const path = link.replace(/[?#].*/s, "").replace(/\/(download)?$/, "");
  return path.slice(path.lastIndexOf("/") + 1);
}
