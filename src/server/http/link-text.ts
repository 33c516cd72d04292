import type { Link } from "./schemas/records.ts";

/**
 * A numbered job or run, or else a word that may be a recipe's name. Paths, sonames and versions stay whole, so no name
 * is found inside one.
 */
const TERM = /\b(?:[Bb]uild|[Rr]etest|[Rr]un) \d{1,15}\b(?!\.\d)|[\w+@/-]+(?:[.:][\w+@/-]+)*/g;

export function termsIn(text: string): string[] {
  return [...new Set(text.match(TERM))];
}

/** Cuts a sentence into plain text and links. Each link is made where its text first stands. */
export function withLinks(text: string, links: Link[]): (string | Link)[] {
  const unused = new Map(links.map((link) => [link.text, link]));
  const pieces: (string | Link)[] = [];
  let done = 0;
  for (const { 0: term, index } of text.matchAll(TERM)) {
    // The first word of a sentence may have been given a capital.
    const link = unused.get(term) ?? (index === 0 ? unused.get(term.toLowerCase()) : undefined);
    if (!link) continue;
    unused.delete(link.text);
    pieces.push(text.slice(done, index), { ...link, text: term });
    done = index + term.length;
  }
  return [...pieces, text.slice(done)];
}
