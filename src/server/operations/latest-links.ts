import { link, mkdir, readdir, readlink, rename, rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import { exists, PARTIAL_PREFIX, undefinedIfAbsent } from "../../lib/system/files.ts";
import type { IndexEntry } from "../../package/meta.ts";
import { changedKeys } from "../../plan/patched-map.ts";
import type { Repository } from "../coordinator/repository.ts";
import type { Layout, Tree } from "../store/layout.ts";
import type { RepoArch } from "../store/publications.ts";
import type { Store } from "../store/store.ts";

export const LATEST = "latest";

/** The id of a build, by recipe. */
type Builds = ReadonlyMap<string, number>;

/**
 * Keeps a link named `latest` in each recipe's folders. Under `logs/` it points to the branch's current build, and
 * under `packages/` to the published one. The links are for people: the server never reads them.
 */
export class LatestLinks {
  readonly #store: Store;
  readonly #layout: Layout;
  /** By top folder, repository and architecture: where the links point, and the values that this was worked out from. */
  readonly #made = new Map<string, { basis: unknown[]; builds: Builds }>();

  constructor(store: Store, layout: Layout) {
    this.#store = store;
    this.#layout = layout;
  }

  /** Cheap when nothing has changed: the branch then gives the same objects as last time, and no link is looked at. */
  async update(repositories: Iterable<Repository>): Promise<void> {
    const running = this.#store.builds.running();
    for (const { config, branch } of repositories) {
      for (const [arch, graph] of branch.graphs) {
        const repoArch = { repository: config.name, arch };
        const published = branch.published(arch);
        const publishedBuilds = () => new Map([...published].map(([recipe, { build }]) => [recipe, build]));
        await this.#follow("packages", repoArch, [published], publishedBuilds);

        const ended = branch.endedBuilds(arch);
        const underWay = running
          .filter(
            ({ repository, recipe, key }) =>
              repository === config.name && graph.get(recipe)?.recipe.key === key,
          )
          .map(({ recipe, id }) => [recipe, id] as const);
        await this.#follow(
          "logs",
          repoArch,
          [ended, underWay.join()],
          () => new Map([...underWay, ...ended]),
        );
      }
    }
  }

  async #follow(tree: Tree, repoArch: RepoArch, basis: unknown[], wanted: () => Builds): Promise<void> {
    const key = `${tree}/${repoArch.repository}/${repoArch.arch}`;
    const before = this.#made.get(key);
    if (basis.every((part, at) => part === before?.basis[at])) return;
    const builds = wanted();
    const top = join(this.#layout.root, tree, repoArch.repository);
    const changed = before
      ? changedKeys(before.builds, builds, (build) => build)
      : new Set([...((await readdir(top).catch(undefinedIfAbsent)) ?? []), ...builds.keys()]);
    for (const recipe of changed) {
      const [folder, build] = [this.#layout.buildsOf(tree, { ...repoArch, recipe }), builds.get(recipe)];
      if (build === undefined) await rm(join(folder, LATEST)).catch(undefinedIfAbsent);
      else {
        await mkdir(join(folder, String(build)), { recursive: true });
        if (tree === "packages") await this.#linkPackages(repoArch, build, join(folder, String(build)));
        await pointLatest(folder, String(build));
      }
    }
    this.#made.set(key, { basis, builds });
  }

  /** Hard links take no room, and let `rsync` copy one recipe's folder alone. */
  async #linkPackages(repoArch: RepoArch, build: number, folder: string): Promise<void> {
    const { builds, publications } = this.#store;
    for (const { contentHash } of builds.get(build)?.packages ?? []) {
      const entry = publications.file(repoArch, contentHash)?.entry;
      if (!entry) continue;
      const { file }: IndexEntry = JSON.parse(entry);
      const [original, name] = [join(this.#layout.repoArch(repoArch), file), join(folder, file)];
      if ((await exists(name)) || !(await exists(original))) continue;
      await link(original, name).catch(() => symlink(original, name));
    }
  }
}

async function pointLatest(folder: string, build: string): Promise<void> {
  const [path, partial] = [join(folder, LATEST), join(folder, PARTIAL_PREFIX + LATEST)];
  if ((await readlink(path).catch(undefinedIfAbsent)) === build) return;
  await rm(partial, { force: true });
  await symlink(build, partial);
  await rename(partial, path);
}
