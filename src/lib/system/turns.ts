import { setImmediate } from "node:timers/promises";

const ITEMS_PER_SLICE = 2000;

export function* slicesOf<Item>(items: readonly Item[]): Generator<Item[]> {
  for (let at = 0; at < items.length; at += ITEMS_PER_SLICE) yield items.slice(at, at + ITEMS_PER_SLICE);
}

/** Lets the event loop run between the items, so that long work on them does not keep a server from answering. */
export async function* inTurns<Item>(items: Iterable<Item> | AsyncIterable<Item>): AsyncGenerator<Item> {
  let isFirst = true;
  for await (const item of items) {
    if (!isFirst) await setImmediate();
    isFirst = false;
    yield item;
  }
}
