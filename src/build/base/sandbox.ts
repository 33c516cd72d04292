import { openSandbox, prepareSandbox, SandboxUnavailable } from "../../sandbox/open.ts";
import type { Sandbox, SandboxSpec } from "../../sandbox/types.ts";
import { RecipeFault } from "../fault.ts";

/** Like `prepareSandbox`. But a base's shell comes from a recipe, so if it does not start, that is a failure. */
export async function prepareSandboxInBase(spec: SandboxSpec): Promise<Sandbox> {
  const blame = async (error: unknown): Promise<never> => {
    if (!(error instanceof SandboxUnavailable && (await isShellAtFault(error, spec)))) throw error;
    throw new RecipeFault(
      `The base's /bin/sh does not start (${error.complaint}): the base needs a package that has a working one.`,
    );
  };
  const sandbox = await prepareSandbox(spec).catch(blame);
  return { ...sandbox, run: (command) => sandbox.run(command).catch(blame) };
}

/** It is if the set-up got as far as starting the shell, and a sandbox without the base does start. */
async function isShellAtFault({ complaint }: SandboxUnavailable, spec: SandboxSpec): Promise<boolean> {
  if (/^bwrap: (?!execvp)|\bfork\b|\bNUL\b|mount point|^exit status 137$/.test(complaint)) return false;
  const architecture = spec.architecture && { ...spec.architecture, root: undefined, isBase: false };
  return openSandbox({ ...spec, architecture, mounts: [], environment: {} }).then(
    ({ emulationFault }) => emulationFault === undefined || !complaint.includes("Exec format"),
    () => false,
  );
}
