import { relative } from "node:path";
import { setImmediate as letOthersRun } from "node:timers/promises";
import { messageOf } from "../../../lib/system/errors.ts";
import { listInWords } from "../../../lib/system/words.ts";
import type { KeptFile, Outcome } from "../../../repository/kept-file.ts";
import { packageFileOf } from "../../../repository/needed-files.ts";
import { Inspector } from "./inspector.ts";

/** What one architecture has published, in every format. */
export interface Holdings {
  names(): Iterable<string>;
  /** The files of a package that the indexes name. */
  namedFiles(name: string): KeptFile[];
  /** Those and all that goes with them. Each comes after the files that it is made from. */
  allFiles(name: string): KeptFile[];
}

/** Before an index is signed, all files are looked at for this many packages, and the named files for the others. */
const LOOKED_AT_IN_FULL = 100;
const LOOKS_PER_TURN = 1000;

/** Finds the packages of one architecture that have a damaged or missing file, and makes those files again. */
export class Mender {
  readonly inspector = new Inspector();
  readonly holdings: Holdings;
  readonly #root: string;
  readonly #onMended: (sentence: string) => void;
  readonly #suspects = new Set<string>();
  /** By package, what could not be mended. It is tried again each time. */
  readonly #problems = new Map<string, string>();
  #owners: Map<string, string> | undefined;

  /** Messages give paths from `root`, the data directory. */
  constructor(holdings: Holdings, root: string, onMended: (sentence: string) => void) {
    this.holdings = holdings;
    this.#root = root;
    this.#onMended = onMended;
  }

  get problems(): string[] {
    return [...this.#problems.values()];
  }

  hasProblem(name: string): boolean {
    return this.#problems.has(name);
  }

  get hasSuspects(): boolean {
    return this.#suspects.size > 0;
  }

  /** Reads these files of a package. If one is not sound, the next `mend` takes the package up. */
  async examine(name: string, files = this.holdings.allFiles(name)): Promise<boolean> {
    for (const file of files) {
      if (await this.inspector.read(file).catch(() => false)) continue;
      if (!this.hasProblem(name)) this.#suspects.add(name);
      return false;
    }
    return true;
  }

  /** The package that the file at `path` belongs to, if an index names it or it is the provenance of such a file. */
  ownerOf(path: string): string | undefined {
    this.#owners ??= new Map(
      [...this.holdings.names()].flatMap((name) =>
        this.holdings.namedFiles(name).map((file) => [file.path, name] as const),
      ),
    );
    return this.#owners.get(packageFileOf(path) ?? path);
  }

  /** To be called when other files are listed. */
  holdingsChanged(): void {
    this.#owners = undefined;
  }

  /** Looks over the files without reading them, and mends what that or `examine` has found. Calls must not overlap. */
  async mend(): Promise<void> {
    const { holdings, inspector } = this;
    const names = new Set(this.#suspects);
    this.#suspects.clear();
    let looked = 0;
    for (const name of holdings.names()) {
      const files = looked < LOOKED_AT_IN_FULL ? holdings.allFiles(name) : holdings.namedFiles(name);
      if (!this.hasProblem(name) && files.some((file) => inspector.looksWrong(file))) names.add(name);
      if (++looked % LOOKS_PER_TURN === 0) await letOthersRun();
    }
    for (const name of new Set([...names, ...this.#problems.keys()])) {
      const problem = await this.#mendPackage(
        name,
        names.has(name) ? holdings.allFiles(name) : this.#doubtful(name),
      );
      if (problem) this.#problems.set(name, problem);
      else this.#problems.delete(name);
    }
  }

  /** To be called after an index is written, since it may have replaced the files that were lost. */
  async dropSolvedProblems(): Promise<void> {
    for (const name of this.#problems.keys())
      if (await this.examine(name, this.#doubtful(name))) this.#problems.delete(name);
  }

  /** A problem is taken up at every publishing, which must not read the package's sound files each time. */
  #doubtful(name: string): KeptFile[] {
    return this.holdings.allFiles(name).filter(({ path }) => !this.inspector.trusts(path));
  }

  /** Returns a problem if a file stays damaged. */
  async #mendPackage(name: string, files: KeptFile[]): Promise<string | undefined> {
    const paths: Record<Outcome, string[]> = { mended: [], renamed: [], lost: [] };
    let failure: string | undefined;
    for (const file of files) {
      const path = relative(this.#root, file.path);
      try {
        if (!(await this.inspector.read(file))) paths[await file.remake()].push(path);
      } catch (error) {
        failure ??= `Could not mend ${path}: ${messageOf(error).replace(/\.$/, "")}. The server keeps trying.`;
      }
    }
    for (const path of paths.mended)
      this.#onMended(`${path} was damaged or missing, and has been made again.`);
    for (const path of paths.renamed)
      this.#onMended(`${path} was damaged or missing, and is published again under a new name.`);
    if (failure || paths.lost.length === 0 || paths.renamed.length > 0) return failure;
    return `${name} has lost ${listInWords(paths.lost, paths.lost.length)}, and no sound copy is left. It is mended once its recipe has been built again, or a file is put back from a backup.`;
  }
}
