import { useEffect, useState } from "preact/hooks";
import type { List } from "../src/http/shapes.ts";

const REFRESH_MS = 2000;
const TOKEN_KEY = "webhooksd-token";

export class NeedsToken extends Error {}

export function rememberToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token);
}

export async function request(path: string, headers: Record<string, string> = {}): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`api/v1${path}`, {
    headers: { ...headers, ...(token && { authorization: `Bearer ${token}` }) },
  }).catch(() => {
    throw new Error("The server cannot be reached. This page keeps trying.");
  });
  if (response.status === 401) throw new NeedsToken();
  if (!response.ok) throw new Error((await response.json()).message);
  return response;
}

export async function get<Answer>(path: string): Promise<Answer> {
  return (await request(path)).json();
}

/** The items of a list's pages, up to `mostPages` of 500. */
export async function getList<Item>(
  path: string,
  filters: Record<string, string> = {},
  mostPages = 40,
): Promise<List<Item>> {
  const list: List<Item> = { items: [], next: "" };
  for (let pages = 0; list.next !== null && pages < mostPages; pages++) {
    const query: URLSearchParams = new URLSearchParams({
      ...filters,
      limit: "500",
      ...(list.next && { cursor: list.next }),
    });
    const page: List<Item> = await get(`${path}?${query}`);
    list.items.push(...page.items);
    list.next = page.next;
  }
  return list;
}

export interface Loaded<Data> {
  data?: Data;
  error?: Error;
}

/** Loads now and again while the component is shown. The last good data stays through an error. */
export function useLive<Data>(load: () => Promise<Data>): Loaded<Data> {
  const [loaded, setLoaded] = useState<Loaded<Data>>({});
  // Each address gets a new component, so `load` never changes.
  useEffect(() => {
    let isShown = true;
    const refresh = async (): Promise<void> => {
      if (!isShown) return;
      await load().then(
        (data) => setLoaded({ data }),
        (error) => setLoaded((before) => ({ ...before, error })),
      );
      setTimeout(refresh, REFRESH_MS);
    };
    void refresh();
    return () => {
      isShown = false;
    };
  }, []);
  return loaded;
}
