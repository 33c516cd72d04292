import { posix } from "node:path";
import type { PackageMeta } from "../package/meta.ts";
import { LANGUAGES, modulesFoldersOf } from "./languages.ts";
import type { Variables } from "./options.ts";
import { CMAKE_TOOLCHAIN_FILE } from "./systems/cmake.ts";
import type { Toolchain } from "./toolchain.ts";

const SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin";

/** The prefixes in which a build looks for programs, headers and libraries. */
export interface SearchPlan {
  /** The recipe's slot. */
  prefix: string;
  /** The recipe's slot, then those of its dependencies. */
  slots: string[];
  /** The configuration's `prefixes`, without slots and without those that every tool searches anyway. */
  prefixes: string[];
  /** The packages that the sandbox has: the dependencies, then the base. */
  packages: PackageMeta[];
  /** Translates a sandbox path to the path that commands must use. The two differ only with `sandbox: none`. */
  pathOf(path: string): string;
  /** Where dependencies have put libraries other than in `lib`, such as `SLOT/lib64`. */
  otherLibraryFolders: string[];
  isConfined: boolean;
  isInBase?: boolean;
}

function foldersOf({ slots, prefixes, pathOf }: SearchPlan, ...names: string[]): string[] {
  return [...slots, ...prefixes].flatMap((prefix) => names.map((name) => posix.join(pathOf(prefix), name)));
}

function otherLibraryFoldersOf({ otherLibraryFolders, pathOf }: SearchPlan, name = ""): string[] {
  return otherLibraryFolders.map((folder) => posix.join(pathOf(folder), name));
}

/**
 * The build's PATH. If the target's programs cannot run on this host, their folders come last, so that the host's
 * `make` is found before the target's.
 */
export function programPath(plan: SearchPlan, canRunPrograms: boolean): string {
  const system = (!plan.isConfined && process.env.PATH) || SYSTEM_PATH;
  const folders = foldersOf(plan, "bin", "sbin");
  return (canRunPrograms ? [...folders, system] : [system, ...folders]).join(":");
}

/** The folders of PATH on a system that has these prefixes. */
export function commandFolders(prefixes: string[]): string[] {
  const own = prefixes.flatMap((prefix) => ["bin", "sbin"].map((name) => posix.join(prefix, name)));
  return [...own, ...SYSTEM_PATH.split(":")];
}

export function includeFlags(plan: SearchPlan): string[] {
  return foldersOf(plan, "include").map((folder) => `-I${folder}`);
}

export function libraryFlags(plan: SearchPlan): string[] {
  const folders = [...foldersOf(plan, "lib"), ...otherLibraryFoldersOf(plan)];
  // A base's compiler may be tcc, which refuses -rpath-link. Its linker is native, so it searches the run path anyway.
  if (plan.isInBase) return folders.map((folder) => `-L${folder}`);
  return folders.flatMap((folder) => [`-L${folder}`, `-Wl,-rpath-link,${folder}`]);
}

/**
 * The run path (RPATH) to link with. The `$ORIGIN` entries work for files in `bin` and `lib` under any
 * installation root. The absolute ones are for deeper folders, setuid programs and tests in the build folder.
 */
function runPath({ prefix, slots, prefixes }: SearchPlan): string {
  const libraries = (each: string): string => posix.join(each, "lib");
  const relative = slots.map(
    (slot) => `$ORIGIN/${posix.relative(posix.join(prefix, "bin"), libraries(slot))}`,
  );
  return [...relative, ...[...slots, ...prefixes].map(libraries)].join(":");
}

/** The default build environment, which the configuration and the recipe may override. */
export function defaultVariables(plan: SearchPlan, toolchain: Toolchain, toolsFolder: string): Variables {
  return {
    LANG: "C.UTF-8",
    TZ: "UTC",
    PREFIX: plan.prefix,
    CHOST: toolchain.triplet,
    CFLAGS: "-O2",
    CXXFLAGS: "-O2",
    CPPFLAGS: includeFlags(plan).join(" "),
    LDFLAGS: libraryFlags(plan).join(" "),
    LD_RUN_PATH: runPath(plan),
    ...pkgConfigVariables(plan, toolchain),
    CMAKE_PREFIX_PATH: [...foldersOf(plan, ""), ...otherLibraryFoldersOf(plan, "cmake")].join(":"),
    // CMake on Debian does not look in lib64.
    ...(plan.otherLibraryFolders.length > 0 && { CMAKE_LIBRARY_PATH: otherLibraryFoldersOf(plan).join(":") }),
    ACLOCAL_PATH: foldersOf(plan, "share/aclocal").join(":"),
    ...moduleVariables(plan),
    // Without a sandbox the dependencies are not mounted at their slot, so the run path does not find them.
    ...(plan.isConfined ? {} : { LD_LIBRARY_PATH: foldersOf(plan, "lib").join(":") }),
    ...(toolchain.isCross ? crossVariables(toolsFolder) : {}),
  };
}

function moduleVariables({ packages, pathOf }: SearchPlan): Variables {
  return Object.fromEntries(
    LANGUAGES.flatMap((language) => {
      const folders = modulesFoldersOf(language, packages).map(pathOf);
      return folders.length > 0 ? [[language.searchVariable, folders.join(":")]] : [];
    }),
  );
}

export function pkgConfigVariables(
  plan: SearchPlan,
  { triplet, isCross }: Pick<Toolchain, "triplet" | "isCross">,
): Variables {
  // Replaces the host's pkg-config folders, whose libraries are for another processor.
  const ofTarget = `/usr/lib/${triplet}/pkgconfig:/usr/${triplet}/lib/pkgconfig:/usr/share/pkgconfig`;
  return {
    PKG_CONFIG_PATH: [
      ...foldersOf(plan, "lib/pkgconfig", "share/pkgconfig"),
      ...otherLibraryFoldersOf(plan, "pkgconfig"),
    ].join(":"),
    ...(isCross ? { PKG_CONFIG_LIBDIR: ofTarget } : {}),
  };
}

function crossVariables(toolsFolder: string): Variables {
  return {
    CC_FOR_BUILD: "cc",
    CMAKE_TOOLCHAIN_FILE: posix.join(toolsFolder, CMAKE_TOOLCHAIN_FILE),
  };
}
