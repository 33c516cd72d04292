import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { exists } from "../lib/system/files.ts";
import type { PackageMeta } from "../package/meta.ts";
import { BUILD_FOLDER, type Recipe, STAGING_FOLDER } from "../recipe/model.ts";
import { prepareSandbox } from "../sandbox/open.ts";
import type { Mount, Sandbox } from "../sandbox/types.ts";
import { hostPathOf } from "../sandbox/unconfined.ts";
import type { SearchPlan } from "./environment.ts";
import type { Variables } from "./options.ts";
import { isWithin, normalised } from "./packaging/tree.ts";
import type { BuildRequest } from "./types.ts";

export const TOOLS_FOLDER = "/run/tools";
export const RESULTS_FOLDER = "/run/results";
/** Inside the results folder. */
export const TAP_FOLDER = "tap";

/** Slots that hold the base system too. */
const SYSTEM_PREFIXES = ["/", "/usr"];

/** The parts of a work folder, on the host. */
export type Folders = Record<
  "fetched" | "build" | "staging" | "slots" | "tools" | "results" | "packages" | "scratch",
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
    packages: at("packages"),
    scratch: at("scratch"),
  };
  for (const folder of [...Object.values(folders), join(folders.results, TAP_FOLDER)]) {
    mkdirSync(folder, { recursive: true });
  }
  return folders;
}

/** The layout of a build's sandbox: its search paths, and a way to open it with its mounts. */
export interface Workspace {
  search: SearchPlan;
  /** The mount of the recipe's slot. Undefined without a sandbox, or if the slot holds the base system too. */
  slotMount: Mount | undefined;
  /** `slotMounts` take the place of `slotMount`. */
  open(environment: Variables, slotMounts?: Mount[]): Promise<Sandbox>;
}

export function slotsOf(recipe: Recipe, installed: PackageMeta[]): string[] {
  return [...new Set([recipe.prefix, ...installed.map(({ slot }) => slot)].map(normalised))];
}

export async function planWorkspace(
  request: BuildRequest,
  folders: Folders,
  slots: string[],
): Promise<Workspace> {
  const { sandbox: kind, settings } = request;
  const { architecture, limits } = settings;
  // Mount over the configured slot even if the build does not use it, to hide undeclared packages that the host
  // has there.
  const covered = [...new Set([...slots, normalised(settings.slot)])];
  const prefixes = settings.prefixes
    .map(normalised)
    .filter((prefix) => !covered.includes(prefix) && !SYSTEM_PREFIXES.includes(prefix));
  const mounts: Mount[] = [
    { source: folders.build, target: BUILD_FOLDER, writable: true },
    { source: folders.staging, target: STAGING_FOLDER, writable: true },
    { source: folders.results, target: RESULTS_FOLDER, writable: true },
    { source: folders.tools, target: TOOLS_FOLDER },
    ...covered.map((slot) => ({
      source: join(folders.slots, slot),
      target: slot,
      merged: SYSTEM_PREFIXES.includes(slot),
    })),
  ];
  for (const prefix of architecture.root === undefined ? prefixes : []) {
    if (!isWithin(prefix, "/usr") && (await exists(prefix))) mounts.push({ source: prefix, target: prefix });
  }
  const hidden = [request.workFolder, request.sourceCache, request.packageCache, ...(request.hidden ?? [])];
  const isConfined = kind !== "none";
  const slotMount = mounts.find(({ target, merged }) => isConfined && target === slots[0] && !merged);
  return {
    slotMount,
    search: {
      prefix: slots[0] ?? settings.slot,
      slots,
      prefixes,
      isConfined,
      pathOf: (path) => (isConfined ? path : hostPathOf(mounts, path)),
    },
    open: (environment, slotMounts) =>
      prepareSandbox({
        ...{ kind, architecture, hidden, environment, limits },
        mounts: mounts.flatMap((mount) => (mount === slotMount && slotMounts) || mount),
        network: false,
      }),
  };
}
