import { link, mkdir, readdir, readlink, rename, rm, symlink } from "node:fs/promises";
import { join } from "node:path";
import { exists, PARTIAL_PREFIX, undefinedIfAbsent } from "../../lib/system/files.ts";
import type { IndexEntry } from "../../package/meta.ts";
import type { ArchPlan } from "../coordinator/branch/reconciler.ts";
import type { Repository } from "../coordinator/repository.ts";
import type { Layout, Tree } from "../store/layout.ts";
import type { RepoArch } from "../store/publications.ts";
import type { Store } from "../store/store.ts";

export const LATEST = "latest";

/** By recipe. */
type Builds = ReadonlyMap<string, number>;

/**
 * Keeps `latest` in each folder of `logs/` at the build that the branch has for the recipe, and in each folder of
 * `packages/` at the one that is published. They are for people: the server never reads them.
 */
export class LatestLinks {
  readonly #store: Store;
  readonly #layout: Layout;
  /** By tree and shelf, where the links point, and what that was worked out from. */
  readonly #made = new Map<string, { basis: unknown[]; builds: Builds }>();

  constructor(store: Store, layout: Layout) {
    this.#store = store;
    this.#layout = layout;
  }

  /** Cheap when nothing has changed, since the planner and the publisher replace their maps when something has. */
  async update(repositories: Iterable<Repository>): Promise<void> {
    const running = new Map(this.#store.builds.running().map(({ key, id }) => [key, id]));
    for (const { config, branch, publisher } of repositories) {
      for (const [arch, plan] of branch.plans) {
        const repoArch = { repository: config.name, arch };
        const published = publisher.published(arch);
        const publishedBuilds = () => new Map([...published].map(([recipe, { build }]) => [recipe, build]));
        await this.#follow("packages", repoArch, [published], publishedBuilds);
        if (plan.decisions.size < plan.graph.size) continue;
        await this.#follow("logs", repoArch, [plan.decisions, [...running.values()].join()], () =>
          buildsOf(plan, running),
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
    const earlier = before?.builds.keys() ?? (await readdir(top).catch(undefinedIfAbsent)) ?? [];
    for (const recipe of new Set([...earlier, ...builds.keys()])) {
      const [folder, build] = [this.#layout.buildsOf(tree, { ...repoArch, recipe }), builds.get(recipe)];
      if (build === undefined) await rm(join(folder, LATEST)).catch(undefinedIfAbsent);
      else if (build !== before?.builds.get(recipe)) {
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

function buildsOf({ graph, decisions }: ArchPlan, runningByKey: ReadonlyMap<string, number>): Builds {
  const builds = new Map<string, number>();
  for (const [name, { recipe }] of graph) {
    const decision = decisions.get(name);
    const running = runningByKey.get(recipe.key);
    if (decision?.kind === "built") builds.set(name, decision.artifact.build);
    else if (decision?.kind === "failed") builds.set(name, decision.build);
    else if (running !== undefined) builds.set(name, running);
  }
  return builds;
}

async function pointLatest(folder: string, build: string): Promise<void> {
  const [path, partial] = [join(folder, LATEST), join(folder, PARTIAL_PREFIX + LATEST)];
  if ((await readlink(path).catch(undefinedIfAbsent)) === build) return;
  await rm(partial, { force: true });
  await symlink(build, partial);
  await rename(partial, path);
}
