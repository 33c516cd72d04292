import { XMLParser } from "fast-xml-parser";

const ENTITIES: Readonly<Record<string, string>> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

/** Undefined if the text is not well-formed. The elements named in `lists` are arrays, however many there are. */
export function parseXml(xml: string, lists: string[]): unknown {
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: "",
    parseTagValue: false,
    // The file is untrusted: entities that it declares are never expanded.
    processEntities: false,
    isArray: (tag, _path, _isLeaf, isAttribute) => !isAttribute && lists.includes(tag),
  });
  try {
    return parser.parse(xml, true);
  } catch {
    return undefined;
  }
}

export function decodeEntities(text: string): string {
  return text.replace(/&(?:(lt|gt|amp|quot|apos)|#(\d{1,5}));/g, (entity, name?: string, code?: string) =>
    name ? (ENTITIES[name] ?? entity) : String.fromCodePoint(Number(code)),
  );
}
