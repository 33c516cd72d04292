import { rmSync, statSync } from "node:fs";
import { readdir, rm, rmdir } from "node:fs/promises";
import { join, relative, sep } from "node:path";
import { exists, undefinedIfAbsent } from "../../../lib/system/files.ts";
import { neededFiles, packageFileOf } from "../../../repository/needed-files.ts";
import type { Tree } from "../../store/layout.ts";
import type { RepoArch } from "../../store/publications.ts";
import { isObsolete, type Sweep } from "./sweep.ts";

/** How long an archive that no build names is kept. A worker uploads it before the result that names it. */
const UNCLAIMED_ARCHIVE_MS = 86_400_000;
/**
 * How long after a run's end its package files are left alone. By then, even a run that was cancelled while publishing
 * has stopped writing.
 */
const QUIET_MS = 600_000;

/** Removes old logs. A build's TAP stays as long as the build, since the API serves it as the build's verdict. */
export async function* removeLogs(sweep: Sweep): AsyncGenerator<number> {
  const { store, config, now } = sweep;
  for await (const { folder, id } of buildFolders(sweep, "logs")) {
    const build = store.builds.get(id);
    if (build && !isObsolete(sweep, build, now - config.keepLogsMs)) {
      yield 0;
      continue;
    }
    const logs = (await namesIn(folder)).filter((name) => name.endsWith(".log"));
    for (const name of build ? logs : ["."]) await rm(join(folder, name), { recursive: true });
    yield logs.length;
  }
}

export async function* removeArchives({ store, layout, now }: Sweep): AsyncGenerator<number> {
  for (const folder of await namesIn(layout.archives)) {
    for (const name of await namesIn(join(layout.archives, folder))) {
      const [, sha256] = /^([0-9a-f]{64})\.tar\.xz$/.exec(name) ?? [];
      if (!sha256 || store.retention.needsArchive(sha256)) continue;
      // Checked and removed synchronously, so that no build can upload the same archive in between.
      const path = layout.archive(sha256);
      if ((statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? now) > now - UNCLAIMED_ARCHIVE_MS) continue;
      rmSync(path);
      yield 1;
    }
    yield 0;
  }
}

/** Removes package files of every format, with their provenance, once no index has named them for `keep-packages`. */
export async function* removePackageFiles(sweep: Sweep): AsyncGenerator<number> {
  const { store, layout, config, now } = sweep;
  const root = layout.repositories;
  // Listed with file types, as `neededFiles` does. Without them `readdir` follows symbolic links, and would find files
  // that `neededFiles` does not know.
  const listed = await readdir(root, { recursive: true, withFileTypes: true }).catch(undefinedIfAbsent);
  const needed = await neededFiles(root);
  const superseded = (listed ?? [])
    .filter((entry) => entry.isFile() && packageFileOf(entry.name))
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => !needed.has(path))
    .map((path) => relative(root, path));
  store.retention.noteSuperseded(superseded, now);

  for (const path of store.retention.supersededBefore(now - config.keepPackagesMs)) {
    if (!isAtRest(sweep, path.split(sep)[0] ?? "")) continue;
    rmSync(join(root, path), { force: true });
    yield 1;
  }
}

/**
 * Whether the repository's indexes have not changed since the sweep began. If they have, an old file may be about to
 * be published again.
 */
function isAtRest({ store, repositories, now }: Sweep, repository: string): boolean {
  const branch = repositories.get(repository)?.branch;
  const finishedAt = branch?.headRun?.finishedAt;
  if (!finishedAt || finishedAt > now - QUIET_MS) return false;
  return branch.architectures.every((arch) => store.publications.index({ repository, arch })?.written);
}

/**
 * Removes the links in `packages/` to files that are gone from `repo/`. Those of a published build stay: its file has
 * been lost, and the scrub needs the link to mend it.
 */
export async function* removePackageLinks(sweep: Sweep): AsyncGenerator<number> {
  for await (const { folder, repoArch, id } of buildFolders(sweep, "packages")) {
    const names = sweep.store.publications.isPublished(id) ? [] : await namesIn(folder);
    const gone: string[] = [];
    for (const name of names)
      if (!(await exists(join(sweep.layout.repoArch(repoArch), name)))) gone.push(name);
    for (const name of gone) await rm(join(folder, name));
    if (gone.length > 0 && gone.length === names.length) await rmdir(folder);
    yield gone.length;
  }
}

async function* buildFolders(
  { layout }: Sweep,
  tree: Tree,
): AsyncGenerator<{ folder: string; repoArch: RepoArch; id: number }> {
  const top = join(layout.root, tree);
  for (const repository of await namesIn(top)) {
    for (const recipe of await namesIn(join(top, repository))) {
      for (const arch of await namesIn(join(top, repository, recipe))) {
        const builds = layout.buildsOf(tree, { repository, recipe, arch });
        for (const name of await namesIn(builds))
          if (/^\d+$/.test(name))
            yield { folder: join(builds, name), repoArch: { repository, arch }, id: Number(name) };
      }
    }
  }
}

async function namesIn(folder: string): Promise<string[]> {
  return (await readdir(folder).catch(undefinedIfAbsent)) ?? [];
}
