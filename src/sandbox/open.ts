import { stat } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import { undefinedIfAbsent } from "../lib/system/files.ts";
import { bubblewrapLauncher, type Features } from "./bubblewrap.ts";
import { withHostCertificates } from "./certificates.ts";
import { binfmtLine, describeEmulationFault, hostRunsPrograms, isForeign } from "./emulation.ts";
import { launch } from "./launch.ts";
import type { Architecture } from "./settings.ts";
import type { Launcher } from "./start.ts";
import type { Sandbox, SandboxCommand, SandboxExit, SandboxSpec } from "./types.ts";
import { SandboxUnavailable } from "./unavailable.ts";
import { hostPathOf, unconfinedLauncher } from "./unconfined.ts";

export { SandboxUnavailable };

/** The features to turn off when an older kernel or bubblewrap fails with a matching error. */
const FALLBACKS: [RegExp, Partial<Features>][] = [
  [/disable-userns|max_user_namespaces/, { refuseUserNamespaces: false }],
  [/no overlay$/, { overlay: false }],
  [/no binfmt_misc$/, { binfmt: undefined }],
  [/unshare: /, { overlay: false, binfmt: undefined }],
];

/** An empty command, for testing that the sandbox starts. */
const NO_COMMAND: SandboxCommand = { script: "", cwd: "/" };

/** Like `prepareSandbox`, but rejects at once if the sandbox cannot start. */
export async function openSandbox(spec: SandboxSpec): Promise<Sandbox> {
  const sandbox = await prepareSandbox(spec);
  if (spec.kind !== "none") await sandbox.run(NO_COMMAND);
  return sandbox;
}

/**
 * Prepares a sandbox, whose mounts' sources must exist. It holds no resources between commands and needs no
 * closing. To save a trial start, a sandbox that cannot start may not fail until its first command.
 */
export async function prepareSandbox(asked: SandboxSpec): Promise<Sandbox> {
  const spec = withHostCertificates(asked);
  const { architecture } = spec;
  if (architecture?.root !== undefined) await checkRoot(spec, architecture.name, architecture.root);
  const foreign = architecture !== undefined && isForeign(architecture) ? architecture : undefined;
  if (spec.kind === "none") {
    const launcher = unconfinedLauncher(spec);
    return {
      run: (command) => launch(launcher, spec, command),
      pathOf: (target) => hostPathOf(spec.mounts, target),
      emulationFault: foreign && (await faultOfHost(foreign, "the host has no binfmt entry for them")),
    };
  }

  const binfmt = foreign && (await binfmtLine(foreign));
  const bubblewrap = new Bubblewrap(spec, { binfmt, overlay: true, refuseUserNamespaces: true });
  return {
    run: (command) => bubblewrap.run(command),
    pathOf: (target) => target,
    emulationFault: foreign && (await tryEmulation(bubblewrap, foreign)),
  };
}

/**
 * Runs commands in bubblewrap. It first tries all Features, and retries without any that the system turns out
 * to lack.
 */
class Bubblewrap {
  features: Features;
  #launcher: Launcher;
  readonly #spec: SandboxSpec;

  constructor(spec: SandboxSpec, features: Features) {
    this.#spec = spec;
    this.features = features;
    this.#launcher = bubblewrapLauncher(spec, features);
  }

  async run(command: SandboxCommand): Promise<SandboxExit> {
    const tried = this.features;
    try {
      return await launch(this.#launcher, this.#spec, command);
    } catch (error) {
      // SandboxUnavailable is only thrown before the command starts, so a retry never runs it twice.
      const complaint = error instanceof SandboxUnavailable ? error.complaint : "";
      const fewer = { ...tried, ...FALLBACKS.find(([pattern]) => pattern.test(complaint))?.[1] };
      if (isDeepStrictEqual(fewer, tried)) throw error;
      this.features = fewer;
      this.#launcher = bubblewrapLauncher(this.#spec, fewer);
      return this.run(command);
    }
  }
}

/** Gives the reason why the architecture's programs cannot run, if they cannot. */
async function tryEmulation(bubblewrap: Bubblewrap, foreign: Architecture): Promise<string | undefined> {
  const hasQemu = bubblewrap.features.binfmt !== undefined;
  const cause = hasQemu ? "the sandbox cannot register qemu" : "no qemu for them is installed";
  await bubblewrap.run(NO_COMMAND).catch((error) => {
    throw error instanceof SandboxUnavailable && /Exec format/.test(error.complaint)
      ? new SandboxUnavailable(error.complaint, describeEmulationFault(foreign, cause).slice(0, -1))
      : error;
  });
  // With its own root filesystem, the shell that just ran was itself a foreign program, which proves that
  // emulation works.
  const isProved = bubblewrap.features.binfmt !== undefined || foreign.root !== undefined;
  return isProved ? undefined : faultOfHost(foreign, cause);
}

async function faultOfHost(architecture: Architecture, cause: string): Promise<string | undefined> {
  return (await hostRunsPrograms(architecture)) ? undefined : describeEmulationFault(architecture, cause);
}

async function checkRoot({ kind }: SandboxSpec, name: string, root: string): Promise<void> {
  if (kind === "none") {
    throw new SandboxUnavailable(`${name} has a root filesystem`, "remove either `root` or `sandbox: none`");
  }
  if (!(await stat(root).catch(undefinedIfAbsent))?.isDirectory()) {
    throw new SandboxUnavailable(
      `${root} is not a folder`,
      `put a root filesystem for ${name} there, or correct \`root\``,
    );
  }
}
