import { lstat, mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { undefinedIfAbsent } from "../system/files.ts";
import { emulationEnvironment } from "./emulation.ts";
import { planLayout, SANDBOX_USER, syntheticFiles } from "./layout.ts";
import type { ProcessTree } from "./limits.ts";
import { type MountPlan, overlayName, planMounts } from "./mounts.ts";
import { killProcess, processFoldersIn } from "./processes.ts";
import type { Launcher } from "./start.ts";
import type { SandboxCommand, SandboxSpec } from "./types.ts";
import { SandboxUnavailable } from "./unavailable.ts";

/** What is used where the kernel and bubblewrap are recent enough. */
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
  const mounting = outerMounts(plan, features);
  return {
    async prepare(folder, command) {
      await refuseLinks(plan.exposedMountPoints);
      // From a file, the options stay out of the process list, and the recipe's variables out of bubblewrap's.
      const options = [...isolationOptions(spec, features, command), ...plan.options];
      if (options.some((option) => option.includes("\0"))) {
        throw new SandboxUnavailable("a variable holds a NUL character", "remove it");
      }
      const files = {
        ...syntheticFiles(spec.network),
        options: `${options.join("\0")}\0`,
        binfmt: features.binfmt ?? "",
      };
      await Promise.all([
        ...Object.entries(files).map(([name, text]) => writeFile(join(folder, name), text)),
        ...plan.overlays.map((layers, index) => prepareOverlay(join(folder, overlayName(index)), layers)),
      ]);
      const stdin = command.interactive ? "" : "</dev/null";
      const script = [...mounting, `exec bwrap --args 4 --info-fd 5 -- "$@" 4<options 5>info ${stdin}`].join(
        "\n",
      );
      return {
        argv: [...(mounting.length > 0 ? ["unshare", "-Urm"] : []), "/bin/sh", "-ec", script, "sh"],
        env: { PATH: process.env.PATH ?? DEFAULT_PATH },
      };
    },
    attach: (folder) => attach(folder, plan),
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
  // The sandbox's /dev/null is the host's, and root's commands own it: they must not change its mode.
  if (process.getuid?.() === 0) lines.push("mount -n -o remount,bind,ro /dev");
  return lines;
}

/** Links give the layers short names with nothing to escape: mount options are limited to one page. */
async function prepareOverlay(path: string, layers: string[]): Promise<void> {
  await Promise.all([mkdir(path), ...layers.map((layer, index) => symlink(layer, `${path}.${index}`))]);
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

/** bubblewrap would follow a link that an earlier command left there, while it still sees the host. */
async function refuseLinks(mountPoints: string[]): Promise<void> {
  for (const path of mountPoints) {
    if ((await lstat(path).catch(undefinedIfAbsent))?.isSymbolicLink()) {
      throw new SandboxUnavailable(
        `the mount point ${path} has become a link`,
        "the build must leave it alone",
      );
    }
  }
}

async function attach(folder: string, plan: MountPlan): Promise<ProcessTree> {
  const pid: number = JSON.parse(await readFile(join(folder, "info"), "utf8"))["child-pid"];
  // If the machine runs out of memory after all, the kernel should take a build before the server.
  await writeFile(`/proc/${pid}/oom_score_adj`, "1000").catch(() => undefined);
  const root = `/proc/${pid}/root`;
  return {
    processFolders: () => processFoldersIn(`${root}/proc`),
    memoryFolders: plan.memoryFolders.map((path) => root + path),
    kill: () => killProcess(pid),
  };
}
