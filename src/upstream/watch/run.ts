import type { SourceUrl } from "../../recipe/source-url.ts";
import { lastLines } from "../../sandbox/capture.ts";
import { prepareSandbox } from "../../sandbox/open.ts";
import { proxyEnvironment } from "../../sandbox/proxy.ts";
import { DEFAULT_LIMITS } from "../../sandbox/settings.ts";
import type { SandboxKind } from "../../sandbox/types.ts";

export interface WatchSetting {
  /** Untrusted. */
  recipeFolder: string;
  sandbox: SandboxKind;
  /** Host folders that the check must not see even if they lie under `/usr`, such as the data directory. */
  hidden?: string[] | undefined;
  /** For the whole check. */
  timeoutMs: number;
  signal: AbortSignal;
}

export interface ScriptResult {
  exitCode: number;
  stdout: string;
  /** The end of stderr, or the limit that ended the command, fit to be shown. */
  errorText: string;
}

/** Runs a shell script with the network, in the recipe's read-only folder. */
export type RunScript = (script: string, environment?: Record<string, string>) => Promise<ScriptResult>;

/** Upstream's versions could not be learnt. The message is the verdict's reason. */
export class WatchFault extends Error {}

const MOST_OUTPUT_BYTES = 4 * 2 ** 20;
const RECIPE_FOLDER = "/recipe";

/**
 * Matches the scripts that need a shell process of their own instead of a subshell: those that use `$$` or `$0`,
 * or that run other code with `.`, `source` or `eval`. In a subshell `$$` is process 1, which ignores `kill`, so a
 * script that aborts with `kill $$` would go on and pass.
 */
const NEEDS_OWN_SHELL = /\$\{?[$0]|(^|[\s;&|()`'"])(\.|source|eval)\s/;

/**
 * Returns a runner whose scripts share one timeout. A script that exceeds the time or output limit throws a
 * WatchFault, whose message starts with `subject`. The credentials of `urls` are removed from what a script says.
 */
export function scriptRunner(subject: string, setting: WatchSetting, urls: SourceUrl[]): RunScript {
  const { recipeFolder, hidden, timeoutMs, signal } = setting;
  const timeout = AbortSignal.timeout(timeoutMs);
  return async (script, environment) => {
    const sandbox = await prepareSandbox({
      kind: setting.sandbox,
      mounts: [{ source: recipeFolder, target: RECIPE_FOLDER }],
      hidden,
      network: true,
      environment: { ...proxyEnvironment(), ...environment },
      limits: DEFAULT_LIMITS,
    });
    const output: Record<"stdout" | "stderr", Buffer[]> = { stdout: [], stderr: [] };
    const errorText = (): string =>
      lastLines(urls.reduce((text, url) => url.scrub(text), Buffer.concat(output.stderr).toString()));
    const tooMuch = new AbortController();
    let bytes = 0;
    try {
      const { exitCode, exceededLimit } = await sandbox.run({
        ...(NEEDS_OWN_SHELL.test(script) ? { argv: ["sh", "-ec", script] } : { script: `set -e; ${script}` }),
        cwd: sandbox.pathOf(RECIPE_FOLDER),
        signal: AbortSignal.any([signal, timeout, tooMuch.signal]),
        onOutput(chunk, stream) {
          bytes += chunk.length;
          if (bytes <= MOST_OUTPUT_BYTES) output[stream].push(chunk);
          else tooMuch.abort();
        },
      });
      tooMuch.signal.throwIfAborted();
      return {
        exitCode,
        stdout: Buffer.concat(output.stdout).toString(),
        errorText: exceededLimit ?? errorText(),
      };
    } catch (error) {
      if (signal.aborted || !(timeout.aborted || tooMuch.signal.aborted)) throw error;
      const what = tooMuch.signal.aborted
        ? `printed more than ${MOST_OUTPUT_BYTES / 2 ** 20} MiB`
        : `ran past watch-timeout (${timeoutMs / 1000} s)`;
      throw new WatchFault(withCause(`${subject} ${what}`, errorText()));
    }
  };
}

export function withCause(sentence: string, errorText: string): string {
  return errorText ? `${sentence}: ${errorText}` : `${sentence}.`;
}
