import { UserError } from "../lib/system/errors.ts";
import { exceededTreeLimit, watchLimits } from "./limits.ts";
import { type HeldCommand, type Launcher, startHeld } from "./start.ts";
import type { SandboxCommand, SandboxExit, SandboxSpec } from "./types.ts";

/**
 * How long to wait for output after a command ends. Without a sandbox, a daemon that it started may hold the
 * pipes open for ever.
 */
const OUTPUT_GRACE_MS = 1000;

/** Runs a command to its end. It is killed early on an abort, an exceeded limit, or an exception from `onOutput`. */
export async function launch(
  launcher: Launcher,
  spec: SandboxSpec,
  command: SandboxCommand,
): Promise<SandboxExit> {
  command.signal?.throwIfAborted();
  const held = await startHeld(launcher, spec, command);
  let hasEnded = false;
  const faults: unknown[] = [];
  const kill = (): void => {
    if (!hasEnded) held.tree.kill();
  };
  const fail = (error: unknown): undefined => {
    faults.push(error);
    kill();
  };
  const abort = (): void => fail(command.signal?.reason);

  const finishOutput = forwardOutput(held, command, fail);
  const ended = held.exitCode.finally(() => {
    hasEnded = true;
  });
  const watched = watchLimits(spec, held.tree, ended).catch(fail).finally(kill);
  command.signal?.addEventListener("abort", abort);
  if (command.signal?.aborted) abort();
  else held.release();

  const exitCode = await ended;
  await finishOutput();
  const exceededLive = await watched;
  command.signal?.removeEventListener("abort", abort);
  if (faults.length > 0) throw faults[0];
  if (held.lostPooledShell())
    throw new UserError(`The sandbox was ended from outside (status ${exitCode}): try again.`);
  const exceededLimit =
    exceededLive ?? (exitCode === 0 ? undefined : await exceededTreeLimit(spec, exitCode));
  return exceededLimit === undefined ? { exitCode } : { exitCode: exitCode || 1, exceededLimit };
}

/** Returns a function that waits for the last of the output. */
function forwardOutput(
  { outputs }: HeldCommand,
  { onOutput }: SandboxCommand,
  fail: (error: unknown) => void,
): () => Promise<void> {
  const closed = outputs.map(({ name, pipe }) => {
    pipe.on("error", fail).on("data", (chunk) => {
      try {
        onOutput?.(chunk, name);
      } catch (error) {
        pipe.destroy();
        fail(error);
      }
    });
    return new Promise((resolve) => pipe.once("close", resolve));
  });
  return async () => {
    const giveUp = (): void => {
      for (const { pipe } of outputs) pipe.destroy();
    };
    // setImmediate lets pending output be read first, in case this process was stalled for the whole grace period.
    const graceTimer = setTimeout(() => setImmediate(giveUp), OUTPUT_GRACE_MS);
    await Promise.all(closed);
    clearTimeout(graceTimer);
  };
}
