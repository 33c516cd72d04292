import { DEFAULT_LIMITS } from "../build/settings.ts";
import { lastLines } from "../sandbox/capture.ts";
import { openSandbox } from "../sandbox/open.ts";
import { proxyEnvironment } from "../sandbox/proxy.ts";
import type { SandboxKind } from "../sandbox/types.ts";

export interface WatchRequest {
  script: string;
  recipeFolder: string;
  sandbox: SandboxKind;
  timeoutMs: number;
  signal: AbortSignal;
}

export type WatchRun = { ok: true; stdout: string } | { ok: false; reason: string };

const MOST_OUTPUT_BYTES = 4 * 2 ** 20;
const RECIPE_FOLDER = "/recipe";

/** Runs a `@watch` block with the network, in its recipe's read-only folder. */
export async function runWatchBlock({
  script,
  recipeFolder,
  sandbox: kind,
  timeoutMs,
  signal,
}: WatchRequest): Promise<WatchRun> {
  const mounts = [{ source: recipeFolder, target: RECIPE_FOLDER }];
  const sandbox = await openSandbox({
    kind,
    mounts,
    network: true,
    environment: proxyEnvironment(),
    limits: DEFAULT_LIMITS,
  });
  const output: Record<"stdout" | "stderr", Buffer[]> = { stdout: [], stderr: [] };
  const failure = (what: string): WatchRun => {
    const said = lastLines(Buffer.concat(output.stderr).toString());
    return { ok: false, reason: `@watch ${what}${said ? `: ${said}` : "."}` };
  };

  const overLimit = new AbortController();
  const timer = setTimeout(
    () => overLimit.abort(`ran past watch-timeout (${timeoutMs / 1000} s)`),
    timeoutMs,
  );
  let bytes = 0;
  try {
    const { exitCode, exceededLimit } = await sandbox.run({
      argv: ["sh", "-ec", script],
      cwd: sandbox.pathOf(RECIPE_FOLDER),
      signal: AbortSignal.any([signal, overLimit.signal]),
      onOutput(chunk, stream) {
        bytes += chunk.length;
        if (bytes <= MOST_OUTPUT_BYTES) output[stream].push(chunk);
        else overLimit.abort(`printed more than ${MOST_OUTPUT_BYTES / 2 ** 20} MiB`);
      },
    });
    overLimit.signal.throwIfAborted();
    if (exitCode !== 0)
      return failure(`ended with status ${exitCode}${exceededLimit ? ` (${exceededLimit})` : ""}`);
    return { ok: true, stdout: Buffer.concat(output.stdout).toString() };
  } catch (error) {
    if (signal.aborted || !overLimit.signal.aborted) throw error;
    return failure(overLimit.signal.reason);
  } finally {
    clearTimeout(timer);
  }
}
