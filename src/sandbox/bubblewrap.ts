import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { lstatIfPresent } from "../lib/system/files.ts";
import { killProcess, processFoldersIn, raiseOomScore } from "../lib/system/processes.ts";
import { emulationEnvironment } from "./emulation.ts";
import { planLayout, SANDBOX_USER, syntheticFiles } from "./layout.ts";
import type { ProcessTree } from "./limits.ts";
import { EMPTY_FOLDER, type MountPlan, overlayName, planMounts } from "./mounts.ts";
import type { PooledShellPlan } from "./pooled-shell.ts";
import { rootOwnerFilter } from "./root-owner.ts";
import type { Launcher } from "./start.ts";
import type { SandboxCommand, SandboxSpec } from "./types.ts";
import { SandboxUnavailable } from "./unavailable.ts";

/** Optional sandbox features, which need a recent enough kernel and bubblewrap. */
export interface Features {
  /** The line to register with a binfmt_misc of the sandbox's own. */
  binfmt: string | undefined;
  overlay: boolean;
  refuseUserNamespaces: boolean;
}

const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin";
const BINFMT_FOLDER = "/proc/sys/fs/binfmt_misc";

export function bubblewrapLauncher(spec: SandboxSpec, features: Features): Launcher {
  const plan = planMounts(planLayout(spec, features.overlay));
  const setup = outerMounts(plan, features);
  const files = { ...syntheticFiles(spec.network), binfmt: features.binfmt ?? "" };
  return {
    pooledShellFor: ({ interactive = false }) => ({
      // With slave propagation, file systems that the host mounts later also appear in the namespace.
      wrapper: setup.length > 0 ? ["unshare", "-Urm", "--propagation", "slave"] : [],
      env: { PATH: process.env.PATH ?? DEFAULT_PATH },
      entries: Object.fromEntries([
        ...Object.entries(files).map(([name, text]) => [name, { text }]),
        [EMPTY_FOLDER, "folder"],
        ...plan.overlays.flatMap(overlayEntries),
      ]),
      setup,
      isReusable: plan.overlays.length === 0 && !interactive,
      interactive,
    }),
    prepare({ folder, nextName }, command) {
      refuseLinks(plan.exposedMountPoints);
      // The options are passed in a file, which keeps them out of the process list. The recipe's variables go
      // in as options, so they cannot affect bubblewrap itself.
      const options = [...isolationOptions(spec, features, command), ...plan.options];
      writeFileSync(join(folder, `${nextName}.options`), `${options.join("\0")}\0`);
      const filter = command.acceptsRootOwner ? rootOwnerFilter() : undefined;
      if (filter) writeFileSync(join(folder, "filter"), filter);
      const seccomp = filter ? " --seccomp 6 6<filter" : "";
      return {
        line: `bwrap --args 4 --info-fd 5${seccomp} -- /bin/sh -s 4<${nextName}.options 5>${nextName}.info`,
        attach: () => attach(join(folder, `${nextName}.info`), plan),
      };
    },
  };
}

/** Shell lines for the mounts that bubblewrap cannot make. They run in a namespace around it. */
function outerMounts(plan: MountPlan, features: Features): string[] {
  const lines = plan.overlays.map((layers, index) => {
    const name = overlayName(index);
    const highestFirst = layers.map((_, layer) => `${name}.${layer}`).reverse();
    return `mount -n -t overlay -o ro,lowerdir=${highestFirst.join(":")} overlay ${name} || { echo no overlay >&2; exit 1; }`;
  });
  if (features.binfmt !== undefined) {
    const register = `mount -n -t binfmt_misc none ${BINFMT_FOLDER} && cat binfmt >${BINFMT_FOLDER}/register`;
    lines.push(`${register} || { echo no binfmt_misc >&2; exit 1; }`);
  }
  // The sandbox's /dev/null is the host's own. Under root, commands own that file, so only a read-only mount
  // stops them changing its mode.
  if (process.getuid?.() === 0) lines.push("mount -n -o remount,bind,ro /dev || exit");
  return lines;
}

/**
 * The mount point of an overlay, and a link to each layer. The links' names are short and need no escaping,
 * which matters as mount options are limited to one memory page.
 */
function overlayEntries(layers: string[], index: number): [string, PooledShellPlan["entries"][string]][] {
  const name = overlayName(index);
  return [
    [name, "folder"],
    ...layers.map((link, at): [string, { link: string }] => [`${name}.${at}`, { link }]),
  ];
}

function isolationOptions(spec: SandboxSpec, features: Features, command: SandboxCommand): string[] {
  const { id, home, host } = SANDBOX_USER;
  const environment = {
    PATH: DEFAULT_PATH,
    HOME: home,
    ...emulationEnvironment(spec.architecture),
    ...spec.environment,
  };
  return [
    ...["--unshare-all", "--unshare-user", "--die-with-parent", "--as-pid-1", "--cap-drop", "ALL"],
    ...["--uid", `${id}`, "--gid", `${id}`, "--hostname", host, "--chdir", "/", "--clearenv"],
    ...(features.refuseUserNamespaces ? ["--disable-userns"] : []),
    ...(spec.network ? ["--share-net"] : []),
    ...(command.interactive ? [] : ["--new-session"]),
    ...Object.entries(environment).flatMap(([name, value]) => ["--setenv", name, value]),
  ];
}

/**
 * Throws if an earlier command replaced a mount point with a link. bubblewrap would follow it during set-up,
 * when it can still reach the host's files.
 */
function refuseLinks(mountPoints: string[]): void {
  for (const path of mountPoints) {
    if (lstatIfPresent(path)?.isSymbolicLink()) {
      throw new SandboxUnavailable(
        `the mount point ${path} has become a link`,
        "the build must leave it alone",
      );
    }
  }
}

function attach(infoFile: string, plan: MountPlan): ProcessTree {
  const pid: number = JSON.parse(readFileSync(infoFile, "utf8"))["child-pid"];
  raiseOomScore(pid);
  const root = `/proc/${pid}/root`;
  return {
    processFolders: () => processFoldersIn(`${root}/proc`),
    memoryFolders: plan.memoryFolders.map((path) => root + path),
    kill: () => killProcess(pid),
  };
}
