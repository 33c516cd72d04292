import { type DestinationStream, type Logger, pino } from "pino";
import { redact, type Secret } from "./secret.ts";

/** Logs to stderr: readable on a terminal, JSON elsewhere. `secrets` are removed even where another program quotes them. */
export async function createLogger(level: string, secrets: readonly Secret[]): Promise<Logger> {
  const values = secrets.map((secret) => JSON.stringify(secret.reveal()).slice(1, -1));
  const streamWrite = (line: string) => redact(line, values);
  return pino({ level, hooks: { streamWrite } }, await destination());
}

async function destination(): Promise<DestinationStream> {
  // A full disk or a closed pipe must not take the server down with its log.
  process.stderr.on("error", () => {});
  if (!process.stderr.isTTY) return process.stderr;
  const { prettyFactory } = await import("pino-pretty");
  const prettify = prettyFactory({ ignore: "pid,hostname", translateTime: "SYS:HH:MM:ss", singleLine: true });
  return { write: (line) => process.stderr.write(prettify(line)) };
}
