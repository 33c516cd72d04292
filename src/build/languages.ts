import { posix } from "node:path";
import type { PackageMeta } from "../package/meta.ts";
import { placeInSlot } from "./packaging/slot.ts";

/** An interpreted language whose modules can be packaged. */
export interface Language {
  name: "python" | "perl";
  command: string;
  /** The variable that lists further folders of modules. */
  searchVariable: string;
  /** Matches the start of a path, relative to a slot, that is such a folder. */
  modulesFolder: RegExp;
  /** Matches a file that shows a module to be installed. A group has the interpreter's version, if the path does. */
  moduleFile: RegExp;
  /** What a compiled module includes, and the Debian package that has it. */
  header: string;
  headersPackage: string;
}

export const PYTHON: Language = {
  name: "python",
  command: "python3",
  searchVariable: "PYTHONPATH",
  modulesFolder: /^lib(64)?\/python3[.\d]*\/(site|dist)-packages(?=\/)/,
  moduleFile: /^lib(?:64)?\/python(3[.\d]*)\/(?:site|dist)-packages\/[^/]+\.dist-info\/METADATA$/,
  header: "Python.h",
  headersPackage: "libpython3-dev",
};

export const PERL: Language = {
  name: "perl",
  command: "perl",
  searchVariable: "PERL5LIB",
  modulesFolder: /^lib\/perl5(?=\/)/,
  moduleFile:
    /^(?:lib(?:64)?(?:\/[^/]+-linux-[^/]+)?|share)\/perl5?\/(?:\w+_perl\/)?(?:(5\.\d+\.\d+)\/)?.*\.pm$/,
  header: "perl.h",
  headersPackage: "libperl-dev",
};

export const LANGUAGES = [PYTHON, PERL];

/** What Debian calls the package of a Python distribution or of a Perl module, as a rule. */
export function systemPackageOf({ name }: Language, module: string): string {
  const stem = module.toLowerCase().replace(/::|_/g, "-");
  if (name === "perl") return `lib${stem}-perl`;
  return stem === "flit-core" ? "flit" : `python3-${stem.replace(/^python-/, "")}`;
}

/** The files of the packages, each with its path relative to its slot. */
function* filesOf(packages: PackageMeta[]): Generator<{ slot: string; place: string; path: string }> {
  for (const { slot, manifest } of packages) {
    for (const entry of manifest) {
      const path = `/${entry.path}`;
      if (entry.type !== "directory") yield { slot, path, place: placeInSlot(path, slot) ?? "" };
    }
  }
}

/** The path of the interpreter, if one of the packages has it. */
export function packagedInterpreter({ command }: Language, packages: PackageMeta[]): string | undefined {
  for (const { place, path } of filesOf(packages)) if (place === `bin/${command}`) return path;
  return undefined;
}

/** The folders in which the packages have modules. An interpreter in the same slot finds those by itself. */
export function modulesFoldersOf(language: Language, packages: PackageMeta[]): string[] {
  const folders = new Map<string, string>();
  const served = new Set<string>();
  for (const { slot, place, path } of filesOf(packages)) {
    if (place === `bin/${language.command}`) served.add(slot);
    const folder = language.modulesFolder.exec(place)?.[0];
    if (folder) folders.set(posix.join(path.slice(0, -place.length), folder), slot);
  }
  return [...folders].flatMap(([folder, slot]) => (served.has(slot) ? [] : folder));
}

export function hasCompiledModules(language: Language, packages: PackageMeta[]): boolean {
  const isCompiled = ({ place }: { place: string }): boolean =>
    place.endsWith(".so") && place.includes(`/${language.name}`);
  return [...filesOf(packages)].some(isCompiled);
}

/** The commands that can load the module at this place in a slot, the most exact first. None if it is no module. */
export function interpretersFor(place: string): string[] {
  return LANGUAGES.flatMap(({ name, command, moduleFile }) => {
    const found = moduleFile.exec(place);
    return found ? [...new Set([found[1] ? name + found[1] : command, command])] : [];
  });
}
