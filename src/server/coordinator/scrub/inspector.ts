import { type Stats, statSync } from "node:fs";
import type { KeptFile } from "../../../repository/kept-file.ts";

/**
 * Remembers how files looked to `stat`, so that most damage shows without reading them. What leaves a file's size and
 * time as they were shows only to `read`.
 */
export class Inspector {
  /** By path, the stamp that it had when it was first seen, or last found sound. */
  readonly #stamps = new Map<string, string>();
  /** By path, the time of its last change of any kind, as it was when the file was found sound. */
  readonly #read = new Map<string, number>();

  /** Whether the file is missing, or has changed since it was last seen. */
  looksWrong(file: KeptFile): boolean {
    const stats = statIfAble(file.path);
    if (!stats) return !file.comesLate;
    const known = this.#stamps.get(file.path);
    if (known !== undefined) return known !== stampOf(stats);
    if (stats.size !== (file.size ?? stats.size)) return true;
    this.#stamps.set(file.path, stampOf(stats));
    return false;
  }

  /** Whether the file was read and found sound, and looks as it did then. */
  trusts(path: string): boolean {
    const stats = this.#read.has(path) && statIfAble(path);
    return !!stats && this.#read.get(path) === stats.ctimeMs && this.#stamps.get(path) === stampOf(stats);
  }

  /** Reads the file whole, and returns whether it is sound. */
  async read(file: KeptFile): Promise<boolean> {
    const stats = statIfAble(file.path);
    const isSound = await file.isSound();
    if (!isSound || !stats) this.#read.delete(file.path);
    else {
      this.#read.set(file.path, stats.ctimeMs);
      this.#stamps.set(file.path, stampOf(stats));
    }
    return isSound;
  }

  forgetAll(): void {
    this.#stamps.clear();
    this.#read.clear();
  }
}

/** Synchronous, since that is many times quicker for thousands of files. */
function statIfAble(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** It leaves out `ctime`, which a new hard link changes too. */
function stampOf({ mtimeMs, size }: Stats): string {
  return `${Math.round(mtimeMs * 1000)} ${size}`;
}
