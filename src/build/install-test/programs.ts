import { posix } from "node:path";
import type { DynamicSymbol } from "../../lib/elf/symbols.ts";
import { sameTarget } from "../../lib/elf/targets.ts";
import type { PackageMeta } from "../../package/meta.ts";
import { commandFolders } from "../environment.ts";
import { mustRun } from "../packaging/file-needs.ts";
import { programsOf, type Shebang } from "../packaging/shebang.ts";
import { isCommand, isOnLibraryPath } from "../packaging/slot.ts";
import { normalised, shown } from "../packaging/tree.ts";
import { type Binary, contentsOf } from "./contents.ts";
import { type Finding, findingIn } from "./findings.ts";
import { load, unresolvedSymbols } from "./loader.ts";
import type { ReadablePackage } from "./packages.ts";
import { filesOf, type Root, type RootFile } from "./root.ts";

/** What the programs, shared objects and scripts of one package lack when it is installed. */
export interface Examination {
  /** Whether the package has any that load or start another file. */
  hasSubjects: boolean;
  findings: Finding[];
  /** By public library, the symbols that it leaves to the programs that load it. */
  leftToPrograms: Map<string, string[]>;
  /** The libraries that the package's programs load. */
  loadedByPrograms: Set<string>;
}

/** The files that may be programs, shared objects or scripts. Firmware runs on a device's own processor. */
function candidatesIn(subject: ReadablePackage): RootFile[] {
  return filesOf(subject).filter(
    ({ path, isExecutable }) =>
      (isExecutable || /\.so($|[.-])/.test(path)) && !path.includes("/lib/firmware/"),
  );
}

/** The paths of the package's commands. One that is a link leads to a file that must run wherever it lies. */
function commandsIn({ meta }: ReadablePackage): string[] {
  return meta.manifest.map(({ path }) => `/${path}`).filter((path) => isCommand(path, normalised(meta.slot)));
}

export function mayHavePrograms(subject: ReadablePackage): boolean {
  return candidatesIn(subject).length > 0 || commandsIn(subject).length > 0;
}

/** `mayLack` says which libraries a file may fail to find without that being a finding. */
export async function examinePrograms(
  subject: ReadablePackage,
  root: Root,
  mayLack: (soname: string) => boolean,
  signal: AbortSignal | undefined,
): Promise<Examination> {
  const examiner = new Examiner(subject.meta, root, mayLack);
  const commands = commandsIn(subject)
    .flatMap((path) => root.fileAt(path) ?? [])
    .filter(({ owner, isExecutable }) => owner && isExecutable);
  const commandPaths = new Set(commands.map(({ path }) => path));
  const files = new Map([...candidatesIn(subject), ...commands].map((file) => [file.path, file]));
  for (const file of files.values()) {
    signal?.throwIfAborted();
    const { binary, shebang } = await contentsOf(file);
    if (binary) await examiner.examineBinary(file, binary, commandPaths.has(file.path));
    if (shebang) examiner.examineScript(file, shebang, commandPaths.has(file.path));
  }
  return examiner;
}

class Examiner implements Examination {
  hasSubjects = false;
  readonly findings: Finding[] = [];
  readonly leftToPrograms = new Map<string, string[]>();
  readonly loadedByPrograms = new Set<string>();
  readonly #name: string;
  readonly #slot: string;
  readonly #root: Root;
  readonly #mayLack: (soname: string) => boolean;

  constructor({ name, slot }: PackageMeta, root: Root, mayLack: (soname: string) => boolean) {
    this.#name = name;
    this.#slot = normalised(slot);
    this.#root = root;
    this.#mayLack = mayLack;
  }

  async examineBinary(file: RootFile, binary: Binary, isInPath: boolean): Promise<void> {
    const isNative = sameTarget(binary.target, this.#root.base.target ?? binary.target);
    const isProgram = binary.type === "program";
    if (!isNative || (isProgram && binary.interpreter === undefined)) return;
    this.hasSubjects = true;
    const isHosted = !isProgram || !isInPath;
    const { loaded, missing, lacksInterpreter } = await load(this.#root, file, binary, isHosted);
    if (lacksInterpreter) this.#add("unusable-interpreter", file, `needs ${shown(binary.interpreter ?? "")}`);
    const through = (user: { file: RootFile; name: string }): string =>
      user.file === file ? "" : ` (for ${shown(user.name)})`;
    for (const { soname, neededBy } of missing.filter((each) => !this.#mayLack(each.soname)))
      this.#add("unloadable-library", file, `cannot load ${shown(soname)}${through(neededBy)}`);
    // A missing library may have any symbol.
    if (missing.length > 0 || lacksInterpreter) return;

    const scope = loaded.map((each) => each.binary);
    // A program is the whole scope, so it also answers for what its packaged libraries leave undefined.
    for (const user of isProgram ? loaded.filter((each) => each.file.owner) : loaded.slice(0, 1)) {
      if (isProgram) this.loadedByPrograms.add(user.file.path);
      const unresolved = unresolvedSymbols(user.binary, scope);
      // A symbol has a version only if a library defined it at link time, so no program was meant to supply it.
      const isFault = ({ version }: DynamicSymbol): boolean => isProgram || version !== undefined;
      for (const { name, version } of unresolved.filter(isFault)) {
        const symbol = shown(version === undefined ? name : `${name}@${version}`);
        this.#add("unresolved-symbol", file, `cannot find the symbol ${symbol}${through(user)}`);
      }
      const left = unresolved.filter((symbol) => !isFault(symbol)).map(({ name }) => name);
      if (left.length > 0 && this.#isPublicLibrary(file, binary)) this.leftToPrograms.set(file.path, left);
    }
  }

  examineScript(file: RootFile, shebang: Shebang, isInPath: boolean): void {
    const programs = programsOf(shebang).filter(
      ({ name }) => isInPath || mustRun(file.path, name, this.#slot),
    );
    if (programs.length === 0 || !file.isExecutable) return;
    this.hasSubjects = true;
    const { packages, base } = this.#root;
    const folders = [...commandFolders(packages.map(({ meta }) => meta.slot)), ...base.commandFolders];
    const absent = programs.find(
      ({ name, isSearched }) => !this.#root.commandIn(isSearched ? folders : [], name),
    );
    if (absent) this.#add("unusable-interpreter", file, `needs ${shown(absent.name)}`);
  }

  /** A plugin may lie on the library path too, but is not named so that `-l` finds it. */
  #isPublicLibrary({ path }: RootFile, { soname }: Binary): boolean {
    return (
      isOnLibraryPath(path, this.#slot) && soname !== undefined && posix.basename(path).startsWith("lib")
    );
  }

  #add(check: Finding["check"], { path }: RootFile, fault: string): void {
    this.findings.push(findingIn(this.#name, check, `${shown(path)} ${fault}`));
  }
}
