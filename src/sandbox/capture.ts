import { withoutCredentials } from "../lib/spec/urls.ts";
import type { Sandbox, SandboxCommand, SandboxExit } from "./types.ts";

const KEPT_BYTES = 4096;

/**
 * Runs a command, and also returns the end of its combined stdout and stderr, for use in an error message.
 */
export async function runCapturing(
  sandbox: Sandbox,
  command: SandboxCommand,
): Promise<SandboxExit & { said: string }> {
  let tail = Buffer.alloc(0);
  const exit = await sandbox.run({
    ...command,
    onOutput(chunk, stream) {
      tail = Buffer.concat([tail, chunk]).subarray(-KEPT_BYTES);
      command.onOutput?.(chunk, stream);
    },
  });
  return { ...exit, said: tail.toString() };
}

/** The last lines of a tool's output as one line, without URL credentials or control characters. */
export function lastLines(output: string, amount = 3): string {
  const lines = output.split("\n").map((line) =>
    line
      .replace(/\p{Cc}/gu, " ")
      .replace(/\w+:\/\/[^\s'"]+/g, withoutCredentials)
      .trim()
      .slice(0, 300),
  );
  return lines.filter(Boolean).slice(-amount).join("; ");
}
