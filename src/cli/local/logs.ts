import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Config } from "../../config/load.ts";
import { undefinedIfAbsent } from "../../lib/system/files.ts";
import { LocalData } from "./data.ts";

interface LocalLog {
  recipe: string;
  arch: string;
  path: string;
  hasPassed: boolean;
  writtenMs: number;
}

/** The logs that `webhooksd build` has left in an output folder: first those of builds that did not pass, newest first. */
export async function localLogsIn(outFolder: string, config: Config): Promise<LocalLog[]> {
  const data = new LocalData(config.dataDirectory);
  const logs: LocalLog[] = [];
  for (const arch of (await readdir(join(outFolder, "logs")).catch(undefinedIfAbsent)) ?? []) {
    for (const file of await readdir(join(outFolder, "logs", arch)).catch(() => [])) {
      // After a comma, the name says which of a recipe's several builds it is.
      const [, recipe] = /^([^,]+)(,.*)?\.log$/.exec(file) ?? [];
      if (!recipe) continue;
      const path = join(outFolder, "logs", arch, file);
      const hasPassed = (await data.passesOf(outFolder, arch).of(recipe)) !== undefined;
      logs.push({ recipe, arch, path, hasPassed, writtenMs: (await stat(path)).mtimeMs });
    }
  }
  return logs.sort((a, b) => Number(a.hasPassed) - Number(b.hasPassed) || b.writtenMs - a.writtenMs);
}
