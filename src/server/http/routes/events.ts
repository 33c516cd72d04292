import { z } from "zod";
import type { Routes } from "../app-types.ts";
import { sendError } from "../errors.ts";
import { streamEvents } from "../event-stream.ts";

const MOST_STREAMS = 1000;

const eventId = z.string().regex(/^\d{0,15}$/, "send the id of the last event that you received");
const schema = { headers: z.looseObject({ "last-event-id": eventId.optional() }) };

export const eventRoutes: Routes = (app, { store, access }) => {
  let streams = 0;

  app.get("/api/v1/events", { schema, exposeHeadRoute: false }, (request, reply) => {
    if (streams >= MOST_STREAMS)
      return sendError(reply, 503, `${MOST_STREAMS} event streams are open already. Try again later.`);
    const client = reply.hijack().raw;
    if (request.socket.destroyed) return;
    streams++;
    client.once("close", () => streams--);
    client.writeHead(200, {
      "content-type": "text/event-stream",
      "cache-control": "no-store, no-transform",
      "x-content-type-options": "nosniff",
      // Keeps nginx from holding events back.
      "x-accel-buffering": "no",
    });
    const lastId = request.headers["last-event-id"];
    streamEvents(client, {
      events: store.events,
      lastId: lastId ? Number(lastId) : undefined,
      isAllowed: () => access.mayStillRead(request),
    });
  });
};
