import { createContext } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { SessionView } from "../../src/server/http/schemas/dashboard.ts";
import { request } from "./api.ts";

const EVENT_TYPES = ["run", "build", "retest", "delivery", "upstream", "index", "upload", "reset"];
const RECONNECT_MS = 2000;

export interface Connection {
  /** Undefined until the server has answered `GET /session`. */
  session: SessionView | undefined;
  state: "connecting" | "live" | "offline";
  /** Fires `change` whenever what is shown may be out of date. */
  changes: EventTarget;
  /** Asks again who is signed in, and reloads what is shown. */
  refresh(): Promise<void>;
}

export const ConnectionContext = createContext<Connection | undefined>(undefined);

export function useConnection(): Connection {
  const connection = useContext(ConnectionContext);
  if (!connection) throw new Error("A view was drawn outside the shell.");
  return connection;
}

/** Follows the server's events for as long as the page can be seen. */
export function useServer(): Connection {
  const [changes] = useState(() => new EventTarget());
  const [session, setSession] = useState<SessionView>();
  const [state, setState] = useState<Connection["state"]>("connecting");
  const announce = (): void => void changes.dispatchEvent(new Event("change"));
  const lastAsked = useRef(0);
  const askSession = async (): Promise<void> => {
    const serial = ++lastAsked.current;
    const answer = await (await request("session")).json();
    if (serial === lastAsked.current) setSession(answer);
  };

  useEffect(() => {
    let source: EventSource | undefined;
    let timer: number | undefined;
    const disconnect = (): void => {
      source?.close();
      clearTimeout(timer);
    };
    const connect = (): void => {
      disconnect();
      askSession().catch(() => setState("offline"));
      // A browser opens at most six connections to a server, so hidden tabs must not each hold an event stream.
      if (document.hidden || session?.mayRead === false) return;
      source = new EventSource("api/v1/events");
      for (const type of EVENT_TYPES) source.addEventListener(type, announce);
      source.onopen = () => {
        setState("live");
        announce();
      };
      // Reconnect by hand: an EventSource stops retrying after an HTTP error, such as a proxy's 502.
      source.onerror = () => {
        disconnect();
        setState("offline");
        askSession().catch(() => undefined);
        timer = window.setTimeout(connect, RECONNECT_MS);
      };
    };
    connect();
    document.addEventListener("visibilitychange", connect);
    return () => {
      disconnect();
      document.removeEventListener("visibilitychange", connect);
    };
  }, [session?.mayRead === false]);

  return { session, state, changes, refresh: () => askSession().then(announce, () => setState("offline")) };
}
