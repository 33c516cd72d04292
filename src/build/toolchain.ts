import { quote } from "../lib/system/shell-words.ts";
import { hasOption } from "../recipe/options.ts";
import { HOST_ARCHITECTURE, KNOWN_TRIPLETS } from "../sandbox/architectures.ts";
import { isForeign } from "../sandbox/emulation.ts";
import type { Architecture } from "../sandbox/settings.ts";
import { missingFromBase } from "./base/missing-tools.ts";
import { HostFault } from "./fault.ts";
import { HOST_TOOLS } from "./host-tools.ts";
import { type Variables, variablesOf } from "./options.ts";

/** The tools that make one architecture's programs, as the sandbox has them. */
export interface Toolchain {
  triplet: string;
  /** Whether the compiler builds for another machine than it runs on. Always false inside an architecture's `root`. */
  isCross: boolean;
  isEmulated: boolean;
  canRunPrograms: boolean;
  /** `CC`, `STRIP` and their like. */
  commands: Variables;
  /** The `commands` to pass on make's command line, so that they override a Makefile's own. */
  makeOverrides: Variables;
  /** By name, where the sandbox has each program that a build may need. */
  programs: ReadonlyMap<string, string>;
  /** The programs named in `commands` that the sandbox lacks. */
  missing: string[];
  /** The compiler knows `-ffile-prefix-map`. */
  mapsPaths: boolean;
  /** Where the sandbox has a ccache that runs and is recent enough. */
  ccache?: string | undefined;
  /** What the compilers, the linker, make and the C library say of their versions. */
  versions: Variables;
}

export const COMPILER_NAME = /^([\w.-]+-)?(cc|gcc|c\+\+|g\+\+|clang|clang\+\+|tcc)(-[\d.]+)?$/;
const BINUTILS = {
  AR: "ar",
  NM: "nm",
  OBJCOPY: "objcopy",
  OBJDUMP: "objdump",
  RANLIB: "ranlib",
  STRIP: "strip",
};
const CROSS_BINUTILS = { ...BINUTILS, AS: "as", LD: "ld" };
const NATIVE_COMPILERS = ["cc", "gcc", "c++", "g++", "clang", "clang++"];

/** The programs that automatic steps start, and where each comes from. */
const STEP_PROGRAMS: Variables = {
  make: "the package make",
  cmake: "the package cmake",
  ctest: "the package cmake",
  meson: "the package meson",
  ninja: "the package ninja-build",
  autoreconf: "the packages autoconf, automake and libtool",
  cargo: "the package cargo",
  rustc: "the package rustc",
  go: "the package golang-go",
  "build.zsh": "it",
  python3: "the package python3",
  perl: "the package perl",
};

/** The test runners that a check may start, and where each comes from. */
export const TEST_RUNNERS: Variables = {
  runtest: "the package dejagnu",
  expect: "the package expect",
  prove: "the package perl",
  bats: "the package bats",
  kyua: "the package kyua",
  cram: "the package python3-cram",
  pytest: "the package python3-pytest",
};

export function isCrossBuild(architecture: Architecture): boolean {
  if (architecture.root !== undefined) return false;
  const { triplet } = architecture;
  return isForeign(architecture) || triplet !== (KNOWN_TRIPLETS[HOST_ARCHITECTURE] ?? triplet);
}

/** Chooses `CC`, `STRIP` and the like. `layers` are the host's `environment`, then the recipe's `options`. */
export function chooseCommands(architecture: Architecture, layers: Variables[]): Variables {
  const { triplet } = architecture;
  const isCross = isCrossBuild(architecture);
  const needsBinutils = isCross && isForeign(architecture);
  const defaults = { CC: "cc", CXX: "c++", ...(needsBinutils ? CROSS_BINUTILS : BINUTILS) };
  const given = variablesOf(defaults, layers);
  const commands = Object.entries(defaults).map(([name, fallback]) => {
    const command = given[name]?.trim() || fallback;
    const isRetargeted = name in CROSS_BINUTILS ? needsBinutils : isCross;
    return [name, isRetargeted ? retarget(command, triplet) : command];
  });
  return Object.fromEntries(commands);
}

/**
 * Turns a tool's command into its cross version: `gcc` becomes `TRIPLET-gcc`, and `clang` gets `--target`. So one
 * `CC` setting works for every architecture.
 */
function retarget(command: string, triplet: string): string {
  const words = command.split(/\s+/).map((word) => {
    const [, tool, version = ""] = /^(.*?)(-[\d.]+)?$/.exec(word) ?? [];
    if (tool === "cc" || tool === "gcc") return `${triplet}-gcc${version}`;
    if (tool === "c++" || tool === "g++") return `${triplet}-g++${version}`;
    if (Object.values(CROSS_BINUTILS).includes(tool?.replace(/^gcc-/, "") ?? "")) return `${triplet}-${word}`;
    const needsTarget = /(^|\/)clang(\+\+)?$/.test(tool ?? "") && !/ --?target\b/.test(command);
    return needsTarget ? `${word} --target=${triplet}` : word;
  });
  return words.join(" ");
}

export function programOf(command = ""): string {
  return command.split(/\s/, 1)[0] ?? "";
}

/** Throws if a cross build has no compiler for its target. `ask` runs a script in the build's sandbox. */
export async function probeToolchain(
  architecture: Architecture,
  layers: Variables[],
  canRunPrograms: boolean,
  ask: (script: string) => Promise<string>,
): Promise<Toolchain> {
  const isCross = isCrossBuild(architecture);
  const commands = chooseCommands(architecture, layers);
  const wanted = wantedPrograms(architecture, commands);
  const printed = await ask(`
    for name in ${wanted.map(quote).join(" ")}; do path=$(command -v "$name") && echo "program $name $path"; done
    echo "machine $(${commands.CC} -dumpmachine)"
    ${commands.CC} -ffile-prefix-map=/a=/b -E -x c /dev/null >/dev/null && echo maps
    ccache --help 2>/dev/null | { while read -r line; do case $line in *--show-log-stats*) echo caches; esac; done; }
    ${versionsScript(commands)}`);
  const programs = programsIn(printed);
  const machine = /^machine ([\w.]+-[\w.-]+)$/m.exec(printed)?.[1];
  const missing = missingAmong(commands, programs);
  if (isCross) checkCrossCompiler(architecture, commands.CC ?? "", missing, machine);

  const isChosen = (name: string): boolean => isCross || layers.some((layer) => hasOption(layer, name));
  const makeOverrides = Object.entries(commands).filter(
    ([name]) => /^(CC|CXX)$/.test(name) && isChosen(name),
  );
  return {
    // Inside a `root`, use the compiler's own triplet, which says whether it is for glibc or musl.
    triplet: (architecture.root !== undefined && machine) || architecture.triplet,
    isCross,
    isEmulated: isForeign(architecture),
    canRunPrograms,
    commands,
    makeOverrides: Object.fromEntries(makeOverrides),
    programs,
    missing,
    mapsPaths: /^maps$/m.test(printed),
    // The log of outcomes came with ccache 4.4.
    ccache: /^caches$/m.test(printed) ? programs.get("ccache") : undefined,
    versions: versionsIn(printed),
  };
}

/**
 * The tools for an install test, found without starting a process. Few tests compile, so a missing compiler is no
 * fault yet. `find` gives a program's path in the sandbox.
 */
export function locateToolchain(
  architecture: Architecture,
  layers: Variables[],
  find: (name: string) => string | undefined,
): Toolchain {
  const commands = chooseCommands(architecture, layers);
  const programs = new Map<string, string>();
  for (const name of wantedPrograms(architecture, commands)) {
    const path = find(name);
    if (path !== undefined) programs.set(name, path);
  }
  return {
    ...{ commands, programs, makeOverrides: {}, mapsPaths: false, versions: {}, canRunPrograms: true },
    triplet: architecture.triplet,
    isCross: isCrossBuild(architecture),
    isEmulated: isForeign(architecture),
    missing: missingAmong(commands, programs),
  };
}

function wantedPrograms(architecture: Architecture, commands: Variables): string[] {
  const { triplet } = architecture;
  return [
    ...Object.values(commands).map(programOf),
    ...`${commands.CC} ${commands.CXX}`.split(/\s+/).filter((word) => COMPILER_NAME.test(word)),
    ...(isCrossBuild(architecture) ? [`${triplet}-gcc`, `${triplet}-g++`] : NATIVE_COMPILERS),
    ...Object.keys(STEP_PROGRAMS),
    "ccache",
  ];
}

function missingAmong(commands: Variables, programs: ReadonlyMap<string, string>): string[] {
  return Object.values(commands)
    .map(programOf)
    .filter((name) => !programs.has(name));
}

function programsIn(printed: string): Map<string, string> {
  return new Map(
    Array.from(printed.matchAll(/^program (\S+) (.+)$/gm), ([, name = "", path = ""]) => [name, path]),
  );
}

/**
 * The host paths that change whenever the probe's output would. Returns none for incomplete output, which a
 * transient fault may have caused, so that it is not cached.
 */
export function probeInputPaths(
  printed: string,
  searchPath: string,
  { triplet, root, isBase }: Architecture,
): string[] {
  // A base may well lack a compiler or a linker.
  if (isBase && root !== undefined) return /^machine/m.test(printed) ? [root] : [];
  const isWhole = [/^maps$/m, /^machine \S/m, /^version cc /m, /^version ld /m, /^version libc /m];
  if (!isWhole.every((line) => line.test(printed))) return [];
  const headers = ["/usr/include/features.h", `/usr/${triplet}/include/features.h`];
  return [...searchPath.split(":"), ...programsIn(printed).values(), "/etc/alternatives", ...headers];
}

/** Reads what `versionsScript` has printed. */
export function versionsIn(printed: string): Variables {
  return Object.fromEntries(
    Array.from(printed.matchAll(/^version (\S+) (.{1,200})/gm), ([, name, line]) => [name, line]),
  );
}

export function versionsScript({ CC, CXX }: Variables): string {
  return `version() { name=$1; shift; "$@" --version | { read -r line && echo "version $name $line"; }; }
    version cc ${CC}; version c++ ${CXX}; version ld "$(${CC} -print-prog-name=ld)"; version make make
    printf '#include <features.h>\\n#ifdef __GLIBC__\\n__GLIBC__ __GLIBC_MINOR__\\n#endif\\n' | ${CC} -E -P -x c - |
      while read -r major minor; do [ -z "$minor" ] || echo "version libc glibc $major.$minor"; done`;
}

function checkCrossCompiler(
  architecture: Architecture,
  compiler: string,
  missing: string[],
  machine: string | undefined,
): void {
  const { name } = architecture;
  if (missing.includes(programOf(compiler))) throw missingProgram(programOf(compiler), architecture);
  if (machine === undefined || !isForeign(architecture) || isForeign({ name, triplet: machine })) return;
  throw new HostFault(
    `CC is ${compiler}, which builds for ${machine}, not ${name}: set a CC in the environment of %architecture ${name}.`,
  );
}

export function missingProgram(
  program: string,
  { name, triplet, root, isBase }: Architecture,
  dependencyKey = "build-dependencies",
  givenSource?: string,
): Error {
  if (isBase) return missingFromBase(program, `to the recipe's ${dependencyKey}`);
  const crossTool = program.startsWith(`${triplet}-`) ? program.slice(triplet.length + 1) : undefined;
  const family = crossTool && (/^(gcc|g\+\+)(-\d+)?$/.test(crossTool) ? crossTool : "binutils");
  const known = new Map([...HOST_TOOLS, ...Object.entries({ ...STEP_PROGRAMS, ...TEST_RUNNERS })]);
  const source = family ? `the package ${family}-${triplet.replaceAll("_", "-")}` : known.get(program);
  const place = root === undefined ? "" : ` in ${root}`;
  return new HostFault(
    `The toolchain for ${name} lacks ${program}: install ${givenSource ?? source ?? "it"}${place}, or add a recipe that has it to ${dependencyKey}.`,
  );
}
