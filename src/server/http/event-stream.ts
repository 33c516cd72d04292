import type { Writable } from "node:stream";
import type { EventStore, StoredEvent } from "../store/events.ts";

const POLL_MS = 200;
const BATCH = 100;
/** Proxies and the server itself hang up on a connection that stays silent. */
const KEEP_ALIVE_MS = 15_000;
const RECONNECT_MS = 1000;

export interface Subscription {
  events: EventStore;
  /** The last event that the client has. Without one, it gets what happens from now on. */
  lastId: number | undefined;
  /** Asked again and again, so that signing out ends the stream. */
  isAllowed(): boolean;
}

/**
 * Writes server-sent events until `client` closes. A client is only a position in the stored events: nothing is read
 * for one that has not taken what it was sent, so it holds one batch of memory at most.
 */
export function streamEvents(client: Writable, { events, lastId, isAllowed }: Subscription): void {
  let position = lastId ?? events.lastId();
  let lastWriteAt = Date.now();
  const write = (text: string): void => {
    client.write(text);
    lastWriteAt = Date.now();
  };
  const catchUp = (): void => {
    while (client.writable && !client.writableNeedDrain) {
      const batch = events.after(position, BATCH) ?? [resetAt(events.lastId())];
      const last = batch.at(-1);
      if (!last) {
        if (Date.now() - lastWriteAt > KEEP_ALIVE_MS) write(":\n\n");
        return;
      }
      position = last.id;
      write(batch.map(frame).join(""));
    }
  };
  const step = (): void => {
    try {
      if (isAllowed()) catchUp();
      else client.destroy();
    } catch {
      // The store closed or failed. The client comes back by itself, and that request reports the fault.
      client.destroy();
    }
  };
  const timer = setInterval(step, POLL_MS);
  client.on("drain", step).once("close", () => clearInterval(timer));
  // An id with no data is no event, but a client that drops before the first one resumes from it.
  write(`retry: ${RECONNECT_MS}\nid: ${position}\n\n`);
  step();
}

/** Tells a client that it has missed events, and must read again whatever it follows. */
function resetAt(id: number): StoredEvent {
  return { id, type: "reset", data: JSON.stringify({ type: "reset" }) };
}

function frame({ id, type, data }: StoredEvent): string {
  return `id: ${id}\nevent: ${type}\ndata: ${data}\n\n`;
}
