import { createContext } from "preact";
import { useContext } from "preact/hooks";

export type Query = Record<string, string | number | boolean | null | undefined>;

/**
 * The part of the page's URL after `#`, as in `#/builds/7?line=30`. It holds a view's whole state, so any view can be
 * linked to.
 */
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

/** Appends `query` to `path`, without the parameters whose value is empty. */
export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return search ? `${path}${path.includes("?") ? "&" : "?"}${search}` : path;
}

/** A template tag that escapes each value as one segment of a URL's path. */
export function url(texts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(texts, ...values.map(encodeURIComponent));
}

/**
 * The current address with `changes` applied to its query. The cursor is dropped unless `changes` sets it, so a new
 * filter starts at the first page.
 */
export function changed(changes: Query): string {
  const { path, query } = parseAddress(location.hash);
  return withQuery(`#${path}`, { ...query, cursor: undefined, ...changes });
}

/** A path of this server as a whole URL, under whatever prefix the page has. */
export function absolute(path: string): string {
  return new URL(path, location.href).href;
}
