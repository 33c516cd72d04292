import { join } from "node:path";
import type { Build } from "./builds.ts";
import type { RepoArch } from "./publications.ts";

export type AttemptFile = "log" | "tap";
/** The folders that are laid out by repository, recipe, architecture and build. */
export type Tree = "logs" | "packages";

/** Where things are in the data directory. */
export class Layout {
  readonly root: string;
  readonly database: string;
  readonly lock: string;
  /** Retention holds this lock while it removes old files. A backup holds it to pause retention. */
  readonly retentionLock: string;
  /** Served as `/repo/`, and fit to be copied to any static web server. */
  readonly repositories: string;
  /** The local workers' caches and build folders. */
  readonly worker: string;
  readonly redis: string;
  readonly archives: string;

  constructor(root: string) {
    this.root = root;
    this.database = join(root, "webhooksd.db");
    this.lock = join(root, "server.lock");
    this.retentionLock = join(root, "retention.lock");
    this.repositories = join(root, "repo");
    this.worker = join(root, "worker");
    this.archives = join(root, "archives");
    this.redis = join(root, "redis");
  }

  mirror(repository: string): string {
    return join(this.root, "git", `${repository}.git`);
  }

  repoArch({ repository, arch }: RepoArch): string {
    return join(this.repositories, repository, arch);
  }

  /** The `files.tar.xz` of a built package, published or not. */
  archive(sha256: string): string {
    return join(this.archives, sha256.slice(0, 2), `${sha256}.tar.xz`);
  }

  buildsOf(tree: Tree, { repository, recipe, arch }: RepoArch & { recipe: string }): string {
    return join(this.root, tree, repository, recipe, arch);
  }

  /** The hard link in `packages/` to a published file. */
  packageLink(link: RepoArch & { recipe: string; build: number; file: string }): string {
    return join(this.buildsOf("packages", link), String(link.build), link.file);
  }

  attemptFile(build: Build, kind: AttemptFile): string {
    return join(this.buildsOf("logs", build), String(build.id), `attempt-${build.attempt}.${kind}`);
  }
}
