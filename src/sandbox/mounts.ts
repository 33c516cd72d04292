import { join } from "node:path";
import type { Entry, Tree } from "./tree.ts";

/** The bubblewrap options and overlay mounts that produce a Tree. */
export interface MountPlan {
  options: string[];
  /** The layers of each overlay, lowest first. The options expect it mounted at `overlayName(index)`. */
  overlays: string[][];
  /** Folders of the sandbox whose files take memory. */
  memoryFolders: string[];
  /** Host paths that bubblewrap will use as mount points, and that earlier commands could write to. */
  exposedMountPoints: string[];
}

/** The name of an empty folder that is mounted over folders to hide them. It must exist where bubblewrap is started. */
export const EMPTY_FOLDER = "empty";

export function overlayName(index: number): string {
  return `overlay${index}`;
}

export function planMounts(tree: Tree): MountPlan {
  const plan: MountPlan = { options: [], overlays: [], memoryFolders: [], exposedMountPoints: [] };
  for (const [name, entry] of tree.root.entries) addEntry(plan, `/${name}`, entry);
  // /proc is made read-only: if the server runs as root, the command owns the files in /proc/sys and could
  // write them without any capability.
  plan.options.push("--remount-ro", "/proc", "--remount-ro", "/");
  return plan;
}

function addEntry(plan: MountPlan, target: string, entry: Entry, onHost?: string): void {
  if (onHost !== undefined) plan.exposedMountPoints.push(onHost);
  switch (entry.kind) {
    case "link":
      plan.options.push("--symlink", entry.to, target);
      return;
    case "private":
      plan.options.push(entry.option, target);
      if (entry.option !== "--proc") plan.memoryFolders.push(target);
      return;
    case "bound": {
      const source =
        entry.layers.length > 1 ? overlayName(plan.overlays.push(entry.layers) - 1) : entry.layers[0];
      plan.options.push(entry.writable ? "--bind" : "--ro-bind", source, target);
      for (const below of entry.covered ?? [])
        plan.options.push("--ro-bind", EMPTY_FOLDER, join(target, below));
      return;
    }
    case "folder": {
      if (entry.backing) addEntry(plan, target, entry.backing);
      else plan.options.push("--dir", target);
      const hostFolder = entry.backing?.kind === "bound" ? entry.backing.layers[0] : onHost;
      for (const [name, child] of entry.entries) {
        addEntry(plan, join(target, name), child, hostFolder && join(hostFolder, name));
      }
    }
  }
}
