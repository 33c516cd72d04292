import { constants, realpathSync } from "node:fs";
import { chmod, copyFile, mkdir, readlink, symlink } from "node:fs/promises";
import { basename, join } from "node:path";
import { exists } from "../../lib/system/files.ts";
import { walkUntrusted } from "../../lib/system/untrusted.ts";
import { describeBytes } from "../../lib/system/words.ts";
import { RecipeFault } from "../fault.ts";
import type { Session } from "../session.ts";
import { hiddenPathsOf } from "../workspace.ts";

/**
 * Copies what lies beside a recipe, without following a link. The modes become those that git would give. Under
 * `webhooksd build` the folder may hold a git folder or the data directory, which are left out.
 */
export async function copyRecipeFiles(session: Session, from: string, to: string): Promise<void> {
  const { treeBytes } = session.settings.limits;
  const hidden = new Set<string>();
  for (const path of hiddenPathsOf(session)) if (await exists(path)) hidden.add(realpathSync.native(path));
  let bytes = 0;
  const copyFolder = async (folder: string, copy: string): Promise<void> => {
    for await (const { path, stats } of walkUntrusted(folder, 1)) {
      session.signal.throwIfAborted();
      const [source, target] = [join(folder, path), join(copy, path)];
      // A name that is not UTF-8 cannot be opened.
      if (hidden.has(source) || basename(path) === ".git" || path.includes("\uFFFD")) continue;
      if (stats.isSymbolicLink()) await symlink(await readlink(source, "buffer"), target);
      else if (stats.isDirectory()) await mkdir(target).then(() => copyFolder(source, target));
      else if (stats.isFile()) {
        bytes += stats.size;
        if (bytes > treeBytes)
          throw new RecipeFault(
            `The files beside the recipe pass the limit of ${describeBytes(treeBytes)}: give it a folder of its own.`,
          );
        await copyFile(source, target, constants.COPYFILE_FICLONE);
        await chmod(target, stats.mode & constants.S_IXUSR ? 0o755 : 0o644);
      }
    }
  };
  await copyFolder(realpathSync.native(from), to);
}
