import { mkdirSync } from "node:fs";
import { join, posix, resolve } from "node:path";
import { exists, lstatIfPresent } from "../lib/system/files.ts";
import type { PackageMeta } from "../package/meta.ts";
import { prepareSandbox } from "../sandbox/open.ts";
import type { Mount, Sandbox } from "../sandbox/types.ts";
import { hostPathOf } from "../sandbox/unconfined.ts";
import { metasOf } from "./base/members.ts";
import { prepareSandboxInBase } from "./base/sandbox.ts";
import type { SearchPlan } from "./environment.ts";
import type { Variables } from "./options.ts";
import { isWithin, normalised } from "./packaging/tree.ts";
import type { JobRequest } from "./types.ts";

export const TOOLS_FOLDER = "/run/tools";
export const RESULTS_FOLDER = "/run/results";
/** What Cargo and Go keep from one step to the next. */
export const CACHE_FOLDER = "/run/cache";
/** Inside the results folder. */
export const TAP_FOLDER = "tap";

/** Slots that hold the base system too. */
export const SYSTEM_PREFIXES = ["/", "/usr"];

/** The parts of a work folder, on the host. */
export type Folders = Record<
  "fetched" | "build" | "staging" | "slots" | "tools" | "results" | "cache" | "packages" | "scratch",
  string
>;

export function makeFolders(workFolder: string): Folders {
  const at = (name: string): string => resolve(workFolder, name);
  const folders = {
    fetched: at("fetched"),
    build: at("build"),
    staging: at("pkg"),
    slots: at("slots"),
    tools: at("tools"),
    results: at("results"),
    cache: at("cache"),
    packages: at("packages"),
    scratch: at("scratch"),
  };
  for (const folder of [...Object.values(folders), join(folders.results, TAP_FOLDER)]) {
    mkdirSync(folder, { recursive: true });
  }
  return folders;
}

/** A planned sandbox: its search paths, and a way to open it with its mounts. */
export interface Workspace {
  search: SearchPlan;
  /** The mount of the recipe's slot. Undefined without a sandbox, or if the slot holds the base system too. */
  slotMount: Mount | undefined;
  /** `slotMounts` take the place of `slotMount`. */
  open(environment: Variables, slotMounts?: Mount[]): Promise<Sandbox>;
}

export function slotsOf(prefix: string, installed: PackageMeta[]): string[] {
  return [...new Set([prefix, ...installed.map(({ slot }) => slot)].map(normalised))];
}

export function toolMounts(folders: Folders): Mount[] {
  return [
    { source: folders.results, target: RESULTS_FOLDER, writable: true },
    { source: folders.tools, target: TOOLS_FOLDER },
  ];
}

/** The host paths that a recipe must not see. */
export function hiddenPathsOf(request: JobRequest & { sourceCache?: string }): string[] {
  const { workFolder, packageCache, sourceCache, hidden = [] } = request;
  return [workFolder, packageCache, ...(sourceCache === undefined ? [] : [sourceCache]), ...hidden];
}

/** What a sandbox has beside the base system. */
export interface Layout {
  /** The host folder that stands for `/` in the paths of the installed packages. */
  root: string;
  /** The recipe's slot, then those of the other packages. */
  slots: string[];
  /** The installed packages, if the sandbox is to find their modules. */
  packages?: PackageMeta[];
  mounts: Mount[];
  /** False if only the base system's own programs run, which saves setting up qemu. */
  needsEmulation: boolean;
}

export async function planWorkspace(
  request: JobRequest,
  { root, slots, needsEmulation, ...layout }: Layout,
): Promise<Workspace> {
  const { sandbox: kind, settings } = request;
  const { architecture, limits } = settings;
  // Mount over the configured slot even if the build does not use it, to hide undeclared packages that the host
  // has there.
  const covered = [...new Set([...slots, normalised(settings.slot)])];
  const { isBase = false } = architecture;
  const isInBase = (slot: string): boolean =>
    isBase && lstatIfPresent(join(architecture.root ?? "", slot)) !== undefined;
  const prefixes = settings.prefixes
    .map(normalised)
    .filter((prefix) => !(isBase ? slots : covered).includes(prefix) && !SYSTEM_PREFIXES.includes(prefix));
  const mounts: Mount[] = [
    ...layout.mounts,
    ...covered.map((slot) => ({
      source: join(root, slot),
      target: slot,
      merged: SYSTEM_PREFIXES.includes(slot) || isInBase(slot),
    })),
  ];
  for (const prefix of architecture.root === undefined ? prefixes : []) {
    if (!isWithin(prefix, "/usr") && (await exists(prefix))) mounts.push({ source: prefix, target: prefix });
  }
  const hidden = hiddenPathsOf(request);
  const isConfined = kind !== "none";
  const slotMount = mounts.find(({ target, merged }) => isConfined && target === slots[0] && !merged);
  return {
    slotMount,
    search: {
      prefix: slots[0] ?? settings.slot,
      slots,
      prefixes,
      packages: [...(layout.packages ?? []), ...metasOf(request.base)],
      otherLibraryFolders: slots
        .flatMap((slot) => ["lib64", `lib/${architecture.triplet}`].map((name) => posix.join(slot, name)))
        .filter((folder) => lstatIfPresent(join(root, folder))?.isDirectory()),
      isConfined,
      isInBase: isBase,
      pathOf: (path) => (isConfined ? path : hostPathOf(mounts, path)),
    },
    open: (environment, slotMounts) =>
      (isBase ? prepareSandboxInBase : prepareSandbox)({
        ...{ kind, hidden, environment, limits },
        architecture: needsEmulation || architecture.root !== undefined ? architecture : undefined,
        mounts: mounts.flatMap((mount) => (mount === slotMount && slotMounts) || mount),
        network: false,
      }),
  };
}
