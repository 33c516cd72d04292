import { join } from "node:path";
import { UserError } from "../../../lib/system/errors.ts";
import { writeFileAtomically } from "../../../lib/system/files.ts";
import { readParts } from "../../../package/package-file.ts";
import { falseIfDamaged, hasHash, type KeptFile, replaceIfSame } from "../../../repository/kept-file.ts";
import type { Build } from "../../store/builds.ts";
import type { Layout } from "../../store/layout.ts";
import type { Store } from "../../store/store.ts";

/** The files of `archives/`. Each has a second copy inside every `.pkg` that was made from it. */
export class Archives {
  readonly #store: Store;
  readonly #layout: Layout;
  readonly #onChange: (build: Build) => void;

  /** `onChange` is called for a build that can no longer be used, or that can be used again. */
  constructor(store: Store, layout: Layout, onChange: (build: Build) => void) {
    this.#store = store;
    this.#layout = layout;
    this.#onChange = onChange;
  }

  /**
   * Returns whether the archive is sound, after making it again if need be. If it cannot be, the builds that have it
   * are set aside, so that the planner replaces them.
   */
  async ensure(sha256: string): Promise<boolean> {
    const { scrub, builds } = this.#store;
    const isSound = (await hasHash(this.#layout.archive(sha256), sha256)) || (await this.#salvage(sha256));
    for (const build of scrub.setLost(sha256, !isSound).flatMap((id) => builds.get(id) ?? []))
      this.#onChange(build);
    return isSound;
  }

  filesOf(build: number): KeptFile[] {
    const { scrub } = this.#store;
    return scrub.archivesOf(build).map((sha256) => {
      const path = this.#layout.archive(sha256);
      return {
        path,
        isSound: async () => !scrub.isLost(sha256) && hasHash(path, sha256),
        remake: async () => ((await this.ensure(sha256)) ? "mended" : "lost"),
      };
    });
  }

  /** A `.pkg` that is damaged elsewhere may still hold the archive whole. */
  async #salvage(sha256: string): Promise<boolean> {
    const layout = this.#layout;
    const sources = this.#store.scrub
      .filesNear(sha256)
      .flatMap((each) => [join(layout.repoArch(each), each.file), layout.packageLink(each)]);
    for (const source of new Set(sources)) {
      const isCopied = await replaceIfSame(layout.archive(sha256), sha256, async (candidate) =>
        writeFileAtomically(candidate, (await readParts(source, source)).archive()),
      ).catch((error) => (error instanceof UserError ? false : falseIfDamaged(error)));
      if (isCopied) return true;
    }
    return false;
  }
}
