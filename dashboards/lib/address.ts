import { createContext } from "preact";
import { useContext } from "preact/hooks";

export type Query = Record<string, string | number | boolean | null | undefined>;

/** What follows the `#`, as in `#/builds/7?line=30`. It holds all that a view shows. */
export interface Address {
  path: string;
  query: Record<string, string | undefined>;
}

export function parseAddress(hash: string): Address {
  const [, path = "", search = ""] = /^#?([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { path: path.replace(/\/+$/, "") || "/", query: Object.fromEntries(new URLSearchParams(search)) };
}

export const AddressContext = createContext(parseAddress(""));

export function useQuery(): Address["query"] {
  return useContext(AddressContext).query;
}

/** Leaves out what is empty. */
export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return search ? `${path}${path.includes("?") ? "&" : "?"}${search}` : path;
}

/** A template whose values are escaped as parts of a path. */
export function url(texts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(texts, ...values.map(encodeURIComponent));
}

/** The present address with some of its query changed. A change of filter goes back to the first page. */
export function changed(changes: Query): string {
  const { path, query } = parseAddress(location.hash);
  return withQuery(`#${path}`, { ...query, cursor: undefined, ...changes });
}

/** A path of this server as a whole URL, under whatever prefix the page has. */
export function absolute(path: string): string {
  return new URL(path, location.href).href;
}
