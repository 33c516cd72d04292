import { isSetting, type ManifestEntry, type PackageMeta } from "../../package/meta.ts";
import { folderBehind, manifestWithStandIns } from "../../package/stand-ins.ts";
import type { Clash } from "./moves.ts";

const TYPE_NAMES = { directory: "folder", file: "file", link: "link" };

export interface Retyping {
  meta: PackageMeta;
  /** The paths of the recipe's other packages. */
  siblingPaths: ReadonlySet<string>;
  /** Where a manifest has a folder and users may have none, or the reverse. */
  clashesIn(manifest: ManifestEntry[]): Clash[];
  /** Whether the format replaces a file by a folder, and the reverse, without help. */
  swapsFilesAndFolders: boolean;
}

/** The paths that need a stand-in for a format to upgrade to this package, or why it cannot. */
export function planRetyping(retyping: Retyping): { standIns: string[] } | { obstacle: string } {
  const { meta, swapsFilesAndFolders } = retyping;
  const hardIn = (manifest: ManifestEntry[]): Clash[] =>
    retyping.clashesIn(manifest).filter((clash) => {
      const isSwap = clash.former.type === "file" || clash.now.type === "file";
      return !(swapsFilesAndFolders && isSwap) || risksSettings(clash, meta);
    });
  const clashes = hardIn(meta.manifest);
  const paths = [...new Set(clashes.map(({ now }) => now.path))];
  const standIns = paths.filter((path) => !paths.some((other) => path.startsWith(`${other}/`)));
  const outermost = clashes.filter(({ now }) => standIns.includes(now.path));
  const stuck =
    outermost.find((clash) => !canStandIn(clash, retyping)) ??
    (standIns.length > 0 ? hardIn(manifestWithStandIns(meta.manifest, standIns))[0] : undefined);
  if (!stuck) return { standIns };
  const { former, from, now } = stuck;
  const owner = from.name === meta.name ? "" : ` of ${from.name}`;
  return {
    obstacle:
      `the ${TYPE_NAMES[former.type]} /${now.path}${owner} becomes a ${TYPE_NAMES[now.type]}, which an upgrade in this format cannot do. ` +
      `Use another path, or add ${meta.recipe} to force-path-changes and have its users remove and install it again`,
  };
}

/** Whether the path may have a setting, at it or below it, whose edits would be lost. */
function risksSettings({ former }: Clash, { slot }: PackageMeta): boolean {
  return former.type !== "link" && isSetting(`${former.path}/`, slot);
}

/** A stand-in serves only if this package alone has the path, and the files behind it. */
function canStandIn(clash: Clash, { meta, siblingPaths }: Retyping): boolean {
  const { from, now } = clash;
  if (from.name !== meta.name || risksSettings(clash, meta)) return false;
  const folder = now.type === "link" ? folderBehind(now, meta.manifest) : now.path;
  if (now.type === "file" || folder === undefined || siblingPaths.has(folder)) return false;
  // Every package may add to a folder such as lib, at the top of the slot or of the system.
  const parent = `/${folder}`.replace(/\/[^/]*$/, "");
  return !["", "/usr", meta.slot].includes(parent);
}
