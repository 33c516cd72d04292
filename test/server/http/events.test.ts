import { join } from "node:path";
import { PassThrough } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { streamEvents } from "../../../src/server/http/event-stream.ts";
import { openStore } from "../../../src/server/store/store.ts";
import { scratch } from "../../support/scratch.ts";
import { until } from "../../support/wait.ts";

const REPO_ARCH = { repository: "main", arch: "x86_64" };

function storeWithEvents(amount) {
  const store = openStore(join(scratch(), "store.db"));
  onTestFinished(() => store.close());
  addEvents(store, amount);
  return store;
}

function addEvents(store, amount) {
  store.transaction(() => {
    for (let left = amount; left > 0; left--)
      store.publications.setIndex(REPO_ARCH, {
        serial: store.events.lastId() + 1,
        commit: "c",
        written: true,
      });
  });
}

function subscribe({ events }, lastId, isAllowed = () => true) {
  const client = new PassThrough({ highWaterMark: 1024, encoding: "utf8" });
  onTestFinished(() => void client.destroy());
  streamEvents(client, { events, lastId, isAllowed });
  return client;
}

/** The types and ids of what `client` gets, up to the event `last`. */
async function readUpTo(client, last) {
  let text = "";
  client.on("data", (chunk) => {
    text += chunk;
  });
  await until(`event ${last}`, () => text.includes(`id: ${last}\nevent:`));
  return [...text.matchAll(/^id: (\d+)\nevent: (\w+)/gm)].map(([, id, type]) => `${type} ${id}`);
}

test("a new client gets only what happens next, and one that resumes gets all that it missed", async () => {
  const store = storeWithEvents(250);
  const [fresh, resumed] = [subscribe(store, undefined), subscribe(store, 3)];
  addEvents(store, 1);
  expect(await readUpTo(fresh, 251)).toEqual(["index 251"]);
  expect(await readUpTo(resumed, 251)).toEqual(Array.from({ length: 248 }, (_, at) => `index ${at + 4}`));
});

test("a client that does not read holds one batch, and is told to start over once its events are gone", async () => {
  const store = storeWithEvents(5000);
  const client = subscribe(store, 0);
  expect(client.readableLength + client.writableLength).toBeLessThan(64 * 1024);
  addEvents(store, 6000);
  expect(store.events.after(999, 1)).toBeUndefined();
  expect(store.events.after(1000, 20_000)).toHaveLength(10_000);
  const seen = await readUpTo(client, 11_000);
  expect(seen.length).toBeLessThan(500);
  expect(seen.at(-1)).toBe("reset 11000");
});

test("an id that was never given out, as after a restore, is answered with a reset", async () => {
  expect(await readUpTo(subscribe(storeWithEvents(2), 99), 2)).toEqual(["reset 2"]);
});

test("a stream ends once its client is no longer allowed to read", async () => {
  let isAllowed = true;
  const client = subscribe(storeWithEvents(0), undefined, () => isAllowed);
  expect(client.destroyed).toBe(false);
  isAllowed = false;
  await until("the stream to end", () => client.destroyed);
});
