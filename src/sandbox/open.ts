import { stat } from "node:fs/promises";
import { isDeepStrictEqual } from "node:util";
import type { Architecture } from "../build/settings.ts";
import { undefinedIfAbsent } from "../system/files.ts";
import { bubblewrapLauncher, type Features } from "./bubblewrap.ts";
import { binfmtLine, describeEmulationFault, hostRunsPrograms, isForeign } from "./emulation.ts";
import { launch } from "./launch.ts";
import type { Launcher } from "./start.ts";
import type { Sandbox, SandboxSpec } from "./types.ts";
import { SandboxUnavailable } from "./unavailable.ts";
import { hostPathOf, unconfinedLauncher } from "./unconfined.ts";

export { SandboxUnavailable };

/** What to do without, by the complaint of an older kernel or bubblewrap. */
const FALLBACKS: [RegExp, Partial<Features>][] = [
  [/disable-userns|max_user_namespaces/, { refuseUserNamespaces: false }],
  [/no overlay$/, { overlay: false }],
  [/no binfmt_misc$/, { binfmt: undefined }],
  [/unshare: /, { overlay: false, binfmt: undefined }],
];

/** The mounts' sources must exist. A Sandbox holds nothing between its commands, and needs no closing. */
export async function openSandbox(spec: SandboxSpec): Promise<Sandbox> {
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
  const cause = binfmt === undefined ? "no qemu for them is installed" : "the sandbox cannot register qemu";
  const { launcher, features } = await probe(spec, {
    binfmt,
    overlay: true,
    refuseUserNamespaces: true,
  }).catch((error) => {
    const cannotEmulate =
      foreign && error instanceof SandboxUnavailable && /Exec format/.test(error.complaint);
    throw cannotEmulate
      ? new SandboxUnavailable(error.complaint, describeEmulationFault(foreign, cause).slice(0, -1))
      : error;
  });
  // In a root of its own, the probe's shell was already a foreign program.
  const unproved = features.binfmt === undefined && foreign?.root === undefined ? foreign : undefined;
  return {
    run: (command) => launch(launcher, spec, command),
    pathOf: (target) => target,
    emulationFault: unproved && (await faultOfHost(unproved, cause)),
  };
}

/** Starts the sandbox once. Only on a system that lacks one of the features does it start again, without. */
async function probe(
  spec: SandboxSpec,
  features: Features,
): Promise<{ launcher: Launcher; features: Features }> {
  const launcher = bubblewrapLauncher(spec, features);
  try {
    await launch(launcher, spec, { argv: [], cwd: "/" });
    return { launcher, features };
  } catch (error) {
    const complaint = error instanceof SandboxUnavailable ? error.complaint : "";
    const fewer = { ...features, ...FALLBACKS.find(([pattern]) => pattern.test(complaint))?.[1] };
    if (isDeepStrictEqual(fewer, features)) throw error;
    return probe(spec, fewer);
  }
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
